/* The constants of Aztec's interface. Their values are Milpa's own, and never change. az_aztecf.h
 * is made from them. */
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
#define AZ_subdomain_solve 12
#define AZ_graph_fill 13
#define AZ_type_overlap 14
#define AZ_reorder 15
#define AZ_keep_info 16
#define AZ_recursion_level 17
#define AZ_print_freq 18
#define AZ_init_guess 19
#define AZ_keep_kvecs 20
#define AZ_apply_kvecs 21
#define AZ_orth_kvecs 22
#define AZ_ignore_scaling 23
#define AZ_check_update_size 24
#define AZ_extreme 25
#define AZ_diagnostics 26
#define AZ_OPTIONS_SIZE 32

/* Any option or parameter */
#define AZ_default (-10)
#define AZ_FALSE 0
#define AZ_TRUE 1

/* options[AZ_solver] */
#define AZ_cg 0
#define AZ_gmres 1
#define AZ_cgs 2
#define AZ_tfqmr 3
#define AZ_bicgstab 4
#define AZ_slu 5
#define AZ_symmlq 6
#define AZ_GMRESR 7
#define AZ_fixed_pt 8
#define AZ_analyze 9
#define AZ_cg_condnum 11
#define AZ_gmres_condnum 12
#define AZ_lu 10 /* also a preconditioner */

/* options[AZ_scaling]; the first two are also preconditioners */
#define AZ_none 0
#define AZ_Jacobi 1
#define AZ_BJacobi 2
#define AZ_row_sum 3
#define AZ_sym_diag 4
#define AZ_sym_row_sum 5
#define AZ_equil 6
#define AZ_sym_BJacobi 7

/* options[AZ_precond] and options[AZ_subdomain_solve] */
#define AZ_sym_GS 6
#define AZ_Neumann 7
#define AZ_ls 8
#define AZ_ilu 9
#define AZ_bilu 11
#define AZ_amg 12 /* Milpa's multigrid */
#define AZ_ilut 13
#define AZ_icc 14
#define AZ_rilu 15
#define AZ_dom_decomp 16
#define AZ_user_precond 17
#define AZ_bilu_ifp 18
#define AZ_smoother 19
#define AZ_multilevel 20
#define AZ_recursive 21

/* options[AZ_conv] */
#define AZ_r0 0
#define AZ_rhs 1
#define AZ_Anorm 2
#define AZ_sol 3
#define AZ_weighted 4
#define AZ_expected_values 5
#define AZ_noscaled 6
#define AZ_inf_noscaled 8

/* options[AZ_output], besides AZ_none and a positive interval */
#define AZ_all (-3)
#define AZ_last (-1)
#define AZ_summary (-2)
#define AZ_warnings (-4)

/* options[AZ_pre_calc] */
#define AZ_calc 1
#define AZ_recalc 2
#define AZ_reuse 3
#define AZ_sys_reuse 4

/* options[AZ_overlap], besides AZ_none and any greater depth */
#define AZ_diag (-1)
#define AZ_full 1

/* options[AZ_type_overlap] */
#define AZ_standard 0
#define AZ_symmetric 1

/* options[AZ_init_guess] */
#define AZ_ZERO 0
#define AZ_NOT_ZERO 1

/* options[AZ_orthog] */
#define AZ_classic 0
#define AZ_modified 1
#define AZ_single_classic 2
#define AZ_single_modified 3
#define AZ_double_classic 4
#define AZ_double_modified 5

/* options[AZ_aux_vec] */
#define AZ_resid 0
#define AZ_rand 1

/* Places in params[] */
#define AZ_tol 0
#define AZ_drop 1
#define AZ_ilut_fill 2
#define AZ_omega 3
#define AZ_rthresh 4
#define AZ_athresh 5
#define AZ_update_reduction 6
#define AZ_ill_cond_thresh 8
#define AZ_weights 16
#define AZ_PARAMS_SIZE 16

/* Places in status[] */
#define AZ_its 0
#define AZ_why 1
#define AZ_r 2
#define AZ_rec_r 3
#define AZ_scaled_r 4
#define AZ_first_precond 5
#define AZ_solve_time 6
#define AZ_Aztec_version 7
#define AZ_STATUS_SIZE 16

/* status[AZ_why] */
#define AZ_normal 0
#define AZ_param 1
#define AZ_breakdown 2
#define AZ_maxits 3
#define AZ_loss 4
#define AZ_ill_cond 5

/* Places in proc_config[] */
#define AZ_node 0
#define AZ_N_proc 1
#define AZ_N_procs AZ_N_proc
#define AZ_dim 2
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
#define AZ_internal_use 10
#define AZ_N_rows 11
#define AZ_neighbors 12
#define AZ_rec_length (AZ_neighbors + AZ_MAX_NEIGHBORS)
#define AZ_send_length (AZ_rec_length + AZ_MAX_NEIGHBORS)
#define AZ_send_list (AZ_send_length + AZ_MAX_NEIGHBORS)
#define AZ_COMM_SIZE AZ_send_list

/* Arguments */
#define AZ_MSR_MATRIX 0
#define AZ_VBR_MATRIX 1
#define AZ_USER_MATRIX 2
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

/* These tuned Aztec's own messages and memory. Milpa talks on a private communicator, and needs
 * none of them. */
#define AZ_MSG_TYPE 1234
#define AZ_NUM_MSGS 20
#define AZ_MAX_BUFFER_SIZE 5000000
#define AZ_MAX_MEMORY_SIZE 2000000000
#define AZ_MAX_POLY_ORDER 10000
#define AZ_TEST_ELE 3

#endif
