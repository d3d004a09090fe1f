// A plug-in that moves only the first enabled thread, and so loses states. Macros add other faults.

#include <dihom.h>

#ifndef VERSION
#define VERSION DIHOM_ABI_VERSION
#endif
#ifndef CORNER
#define CORNER true
#endif
#ifndef CHOSEN
#define CHOSEN (seed == DIHOM_NO_SEED ? *enabled & -*enabled : 1u << seed)
#endif
#ifndef RESULT
#define RESULT DIHOM_OK
#endif

uint32_t dihom_abi_version(void) { return VERSION; }
const char *dihom_last_error(void) { return "no \033[31mluck"; }
void dihom_reduction_free(dihom_reduction *r) {}
dihom_result dihom_worker_new(const dihom_reduction *r, dihom_worker **out) { return DIHOM_OK; }
void dihom_worker_free(dihom_worker *worker) {}
dihom_result undefined(void);

dihom_result dihom_reduction_from_description(const dihom_description *description, uint32_t flags,
                                              dihom_reduction **out) {
  return DIHOM_OK;
}

dihom_result dihom_reduction_is_corner(const dihom_reduction *r, uint32_t thread, uint32_t position,
                                       bool *out) {
  *out = CORNER;
  return DIHOM_OK;
}

dihom_result dihom_worker_explore(dihom_worker *worker, const uint32_t *positions, size_t threads,
                                  const uint64_t *enabled, uint32_t seed, uint64_t *chosen) {
  *chosen = CHOSEN;
  return RESULT;
}
