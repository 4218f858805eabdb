C     The 5-point Poisson problem of Aztec's guide, in Fortran 77.
C     The right-hand side makes each unknown equal to its index.
      program poiss
      implicit none
      include 'az_aztecf.h'
      integer side, most
      parameter (side = 24, most = side * side)
      integer config(0:AZ_PROC_SIZE), opts(0:AZ_OPTIONS_SIZE)
      integer update(0:most), extern(0:most), upidx(0:most)
      integer exidx(0:most), org(0:AZ_COMM_SIZE + most)
      integer bindx(0:5 * most), near(4), n, i, k, row, next, none
      double precision params(0:AZ_PARAMS_SIZE), val(0:5 * most)
      double precision status(0:AZ_STATUS_SIZE), x(0:most), b(0:most)
      double precision worst, AZ_gmax_double

      call AZ_processor_info(config)
      call AZ_read_update(n, update, config, most, 1, AZ_linear)
      bindx(0) = n + 1
      do 20 i = 0, n - 1
        row = update(i)
        near(1) = row - side
        near(2) = row + side
        near(3) = row - 1
        near(4) = row + 1
        if (mod(row, side) .eq. 0) near(3) = -1
        if (mod(row, side) .eq. side - 1) near(4) = -1
        next = bindx(i)
        val(i) = 4
        x(i) = 0
        b(i) = 4 * row
        do 10 k = 1, 4
          if (near(k) .lt. 0 .or. near(k) .ge. most) goto 10
          bindx(next) = near(k)
          val(next) = -1
          b(i) = b(i) - near(k)
          next = next + 1
   10   continue
        bindx(i + 1) = next
   20 continue
      call AZ_transform(config, extern, bindx, val, update, upidx,
     &  exidx, org, n, none, none, none, none, AZ_MSR_MATRIX)
      call AZ_reorder_vec(b, org, upidx, none)
      call AZ_defaults(opts, params)
      opts(AZ_solver) = AZ_cgs
      opts(AZ_precond) = AZ_ls
      opts(AZ_poly_ord) = 7
      opts(AZ_output) = AZ_none
      params(AZ_tol) = 1d-12
      call AZ_solve(x, b, opts, params, none, bindx, none, none, none,
     &  val, org, status, config)
      worst = 0
      do 30 i = 0, n - 1
        worst = max(worst, abs(x(upidx(i)) - update(i)))
   30 continue
      worst = AZ_gmax_double(worst, config)
      if (config(AZ_node) .eq. 0) print *, status(AZ_why), worst
      end
