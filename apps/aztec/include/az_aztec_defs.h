/* The constants of the Aztec 1.0 interface. */
#ifndef MILPA_AZ_AZTEC_DEFS_H
#define MILPA_AZ_AZTEC_DEFS_H

/* Places in options[] */
#define AZ_solver 0
#define AZ_scaling 1
#define AZ_precond 2
#define AZ_conv 3
#define AZ_output 4
#define AZ_pre_calc 5
#define AZ_max_iter 6
#define AZ_poly_ord 7
#define AZ_overlap 8
#define AZ_kspace 9
#define AZ_orthog 10
#define AZ_aux_vec 11
#define AZ_OPTIONS_SIZE 32

/* options[AZ_solver] */
#define AZ_cg 0
#define AZ_gmres 1
#define AZ_cgs 2
#define AZ_tfqmr 3
#define AZ_bicgstab 4
#define AZ_lu 10 /* also a preconditioner */

/* options[AZ_scaling]; the first two are also preconditioners */
#define AZ_none 0
#define AZ_Jacobi 1
#define AZ_BJacobi 2
#define AZ_row_sum 3
#define AZ_sym_diag 4
#define AZ_sym_row_sum 5

/* options[AZ_precond] */
#define AZ_sym_GS 6
#define AZ_Neumann 7
#define AZ_ls 8
#define AZ_ilu 9
#define AZ_bilu 11
#define AZ_amg 12 /* Milpa's multigrid */

/* options[AZ_conv] */
#define AZ_r0 0
#define AZ_rhs 1
#define AZ_Anorm 2
#define AZ_sol 3
#define AZ_weighted 4

/* options[AZ_output], besides AZ_none and a positive interval */
#define AZ_all (-3)
#define AZ_last (-1)

/* options[AZ_pre_calc] */
#define AZ_calc 1
#define AZ_recalc 2
#define AZ_reuse 3

/* options[AZ_overlap], besides AZ_none and any greater depth */
#define AZ_diag (-1)
#define AZ_full 1

/* options[AZ_orthog] */
#define AZ_classic 0
#define AZ_modified 1

/* options[AZ_aux_vec] */
#define AZ_resid 0
#define AZ_rand 1

/* Places in params[] */
#define AZ_tol 0
#define AZ_drop 1
#define AZ_weights 16
#define AZ_PARAMS_SIZE 16

/* Places in status[] */
#define AZ_its 0
#define AZ_why 1
#define AZ_r 2
#define AZ_rec_r 3
#define AZ_scaled_r 4
#define AZ_STATUS_SIZE 16

/* status[AZ_why] */
#define AZ_normal 0
#define AZ_param 1
#define AZ_breakdown 2
#define AZ_maxits 3
#define AZ_loss 4

/* Places in proc_config[] */
#define AZ_node 0
#define AZ_N_proc 1
#define AZ_N_procs AZ_N_proc
#define AZ_PROC_SIZE 8

/* Places in data_org[] */
#define AZ_MAX_NEIGHBORS 250
#define AZ_matrix_type 0
#define AZ_N_internal 1
#define AZ_N_border 2
#define AZ_N_external 3
#define AZ_N_int_blk 4
#define AZ_N_bord_blk 5
#define AZ_N_ext_blk 6
#define AZ_N_neigh 7
#define AZ_total_send 8
#define AZ_name 9
#define AZ_neighbors 12
#define AZ_rec_length (AZ_neighbors + AZ_MAX_NEIGHBORS)
#define AZ_send_length (AZ_rec_length + AZ_MAX_NEIGHBORS)
#define AZ_send_list (AZ_send_length + AZ_MAX_NEIGHBORS)
#define AZ_COMM_SIZE AZ_send_list

/* Arguments */
#define AZ_MSR_MATRIX 0
#define AZ_VBR_MATRIX 1
#define AZ_LINEAR 0
#define AZ_FILE 1
#define AZ_BOX 2
#define AZ_linear AZ_LINEAR
#define AZ_file AZ_FILE
#define AZ_box AZ_BOX
#define AZ_PACK 0
#define AZ_SEND 1
#define AZ_GLOBAL 1
#define AZ_LOCAL 2
#define AZ_ALL 1
#define AZ_EXTERNS 2

/* These tuned Aztec's own messages and memory. Milpa talks on a private communicator, and needs none of them. */
#define AZ_MSG_TYPE 1234
#define AZ_NUM_MSGS 20
#define AZ_MAX_BUFFER_SIZE 5000000
#define AZ_MAX_MEMORY_SIZE 2000000000
#define AZ_TEST_ELE 3

#endif
