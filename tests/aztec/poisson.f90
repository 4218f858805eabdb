! The 5-point Poisson problem of Aztec's guide, in Fortran 90 and the words of Aztec 2. Each unknown equals its index.
program poisson
  use mpi
  implicit none
  include "az_aztecf.h"
  integer, parameter :: side = 24, most = side**2
  integer :: config(0:AZ_PROC_SIZE), options(0:AZ_OPTIONS_SIZE), org(0:AZ_COMM_SIZE + most), bindx(0:5 * most)
  integer, dimension(0:most) :: update, externals, update_index, extern_index
  integer :: n, i, row, near(4), none, error
  logical :: inside(4)
  double precision :: params(0:AZ_PARAMS_SIZE), status(0:AZ_STATUS_SIZE), val(0:5 * most), worst
  double precision, dimension(0:most) :: x = 0, b, solution
  double precision, external :: AZ_gmax_double

  call MPI_Init(error)
  call AZ_set_proc_config(config, MPI_COMM_WORLD)
  call AZ_read_update(n, update, config, most, 1, AZ_linear)
  bindx(0) = n + 1
  val = -1
  do i = 0, n - 1
    row = update(i)
    near = row + [-side, side, -1, 1]
    inside = [row >= side, row < most - side, mod(row, side) > 0, mod(row, side) < side - 1]
    bindx(i + 1) = bindx(i) + count(inside)
    bindx(bindx(i):bindx(i + 1) - 1) = pack(near, inside)
    val(i) = 4
  end do
  call AZ_transform(config, externals, bindx, val, update, update_index, extern_index, org, n, &
                    none, none, none, none, AZ_MSR_MATRIX)
  solution(update_index(:n - 1)) = update(:n - 1)
  call AZ_matvec_mult(val, none, bindx, none, none, none, solution, b, 1, org)

  call AZ_defaults(options, params)
  options(AZ_precond) = AZ_dom_decomp
  options(AZ_output) = AZ_warnings
  params(AZ_ilut_fill) = 2
  params(AZ_tol) = 1d-12
  call AZ_solve(x, b, options, params, none, bindx, none, none, none, val, org, status, config)
  call AZ_invorder_vec(x, org, update_index, none, solution)
  worst = AZ_gmax_double(maxval(abs(solution(:n - 1) - update(:n - 1))), config)
  if (config(AZ_node) == 0) print *, status(AZ_why), worst
  call MPI_Finalize(error)
end program
