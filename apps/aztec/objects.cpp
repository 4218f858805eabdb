// Aztec 2's matrix, preconditioner and scaling objects, and its memory functions.
#include <array>
#include <tuple>
#include <utility>

#include "layer.hpp"

using namespace milpa::aztec;

namespace {

template <class T>
T* created() {
  T* object = static_cast<T*>(std::calloc(1, sizeof(T)));
  if (object == nullptr) die("AZ_allocate", "out of memory");
  return object;
}

void drop_own_data_org(AZ_MATRIX* a) {
  if (a->must_free_data_org == 0) return;
  AZ_free_memory(a->data_org[AZ_name]);
  std::free(a->data_org);
  a->must_free_data_org = 0;
}

// For a matrix that was not transformed, and so has no message lists.
void make_own_data_org(AZ_MATRIX* a, int type, int rows, int block_rows) {
  if (a->must_free_data_org == 0) {
    a->data_org = created<std::array<int, AZ_COMM_SIZE>>()->data();
    a->data_org[AZ_name] = new_name();
    a->must_free_data_org = 1;
  }
  a->matrix_type = a->data_org[AZ_matrix_type] = type;
  a->N_local = a->data_org[AZ_N_border] = a->data_org[AZ_N_rows] = rows;
  a->data_org[AZ_N_bord_blk] = block_rows;
}

void set_indices(const char* function, AZ_MATRIX* a, int type, int* data_org, int N_update,
                 int* update, int option) {
  if (option != AZ_LOCAL && option != AZ_GLOBAL)
    die(function, "the option must be AZ_LOCAL or AZ_GLOBAL");
  a->has_global_indices = option == AZ_GLOBAL ? 1 : 0;
  a->N_update = N_update;
  a->update = update;
  if (option == AZ_GLOBAL)
    return make_own_data_org(a, type, type == AZ_VBR_MATRIX ? a->rpntr[N_update] : N_update,
                             N_update);
  if (data_org == nullptr) die(function, "with AZ_LOCAL, data_org must be that of AZ_transform");
  drop_own_data_org(a);
  a->matrix_type = type;
  a->data_org = data_org;
  a->N_local = data_org[AZ_N_internal] + data_org[AZ_N_border];
  a->N_ghost = data_org[AZ_N_external];
}

}  // namespace

void* AZ_allocate(size_t bytes) { return std::malloc(std::max<size_t>(bytes, 1)); }
void* AZ_realloc(void* memory, size_t bytes) {
  return std::realloc(memory, std::max<size_t>(bytes, 1));
}
void AZ_free(void* memory) { std::free(memory); }

void AZ_matrix_init(AZ_MATRIX* Amat, int local) {
  *Amat = {};
  Amat->matrix_type = AZ_USER_MATRIX;
  Amat->N_local = local;
  Amat->matrix_norm = -1;
}

AZ_MATRIX* AZ_matrix_create(int local) {
  auto* a = created<AZ_MATRIX>();
  AZ_matrix_init(a, local);
  return a;
}

void AZ_matrix_destroy(AZ_MATRIX** Amat) {
  if (*Amat != nullptr) drop_own_data_org(*Amat);
  std::free(std::exchange(*Amat, nullptr));
}

void AZ_set_MSR(AZ_MATRIX* Amat, int* bindx, double* val, int* data_org, int N_update, int* update,
                int option) {
  Amat->bindx = bindx;
  Amat->val = val;
  Amat->matvec = AZ_MSR_matvec_mult;
  set_indices(__func__, Amat, AZ_MSR_MATRIX, data_org, N_update, update, option);
}

void AZ_set_VBR(AZ_MATRIX* Amat, int* rpntr, int* cpntr, int* bpntr, int* indx, int* bindx,
                double* val, int* data_org, int N_update, int* update, int option) {
  std::tie(Amat->rpntr, Amat->cpntr, Amat->bpntr, Amat->indx, Amat->bindx, Amat->val) =
      std::tie(rpntr, cpntr, bpntr, indx, bindx, val);
  Amat->matvec = AZ_VBR_matvec_mult;
  set_indices(__func__, Amat, AZ_VBR_MATRIX, data_org, N_update, update, option);
}

void AZ_set_MATFREE(AZ_MATRIX* Amat, void* data,
                    void (*matvec)(double*, double*, AZ_MATRIX*, int*)) {
  Amat->matvec = matvec;
  Amat->matvec_data = data;
  if (Amat->data_org == nullptr)
    make_own_data_org(Amat, AZ_USER_MATRIX, Amat->N_local, Amat->N_local);
}

void AZ_set_MATFREE_getrow(AZ_MATRIX* Amat, void* data,
                           int (*getrow)(int*, double*, int*, AZ_MATRIX*, int, int*, int),
                           int (*user_comm)(double*, AZ_MATRIX*), int N_ghost,
                           int* /*proc_config*/) {
  Amat->getrow = getrow;
  Amat->getrow_data = data;
  Amat->user_comm = user_comm;
  Amat->N_ghost = N_ghost;
  if (Amat->data_org == nullptr)
    make_own_data_org(Amat, AZ_USER_MATRIX, Amat->N_local, Amat->N_local);
  if (Amat->must_free_data_org != 0) Amat->data_org[AZ_N_external] = N_ghost;
}

void AZ_set_MATFREE_name(AZ_MATRIX* Amat, int name) {
  if (Amat->data_org == nullptr) die(__func__, "call AZ_set_MATFREE first");
  Amat->data_org[AZ_name] = name;
}

void AZ_set_MATFREE_matrix_norm(AZ_MATRIX* Amat, double norm) { Amat->matrix_norm = norm; }

AZ_PRECOND* AZ_precond_create(AZ_MATRIX* Pmat, AZ_PREC_FUN function, void* data) {
  auto* precond = created<AZ_PRECOND>();
  precond->Pmat = Pmat;
  precond->prec_function = function;
  precond->precond_data = data;
  return precond;
}

void AZ_precond_destroy(AZ_PRECOND** precond) { std::free(std::exchange(*precond, nullptr)); }

AZ_SCALING* AZ_scaling_create(void) { return created<AZ_SCALING>(); }
void AZ_scaling_destroy(AZ_SCALING** scaling) { std::free(std::exchange(*scaling, nullptr)); }
