// A small, complete deadlock checker for programs without data, which loads libdihom at run time:
//
//     cc $(pkg-config --cflags dihom) checker.c -o checker -ldl
//     ./checker libdihom.so 'Pa.Pb.Vb.Va | Pb.Pa.Va.Vb'
//
// It searches twice, without the reduction and with it. A state is each thread's position,
// followed by each resource's free units.

#include <dihom.h>
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_THREADS = 64, MAX_WIDTH = 256, MAX_STATES = 1 << 18, SLOTS = 2 * MAX_STATES };

static struct {
  uint32_t (*abi_version)(void);
  const char *(*last_error)(void);
  dihom_result (*skeleton_from_pv)(const char *, size_t, dihom_skeleton **);
  dihom_result (*skeleton_describe)(const dihom_skeleton *, const dihom_description **);
  void (*skeleton_free)(dihom_skeleton *);
  dihom_result (*reduction_new)(const dihom_skeleton *, uint32_t, dihom_reduction **);
  dihom_result (*reduction_is_corner)(const dihom_reduction *, uint32_t, uint32_t, bool *);
  void (*reduction_free)(dihom_reduction *);
  dihom_result (*worker_new)(const dihom_reduction *, dihom_worker **);
  dihom_result (*worker_explore)(dihom_worker *, const uint32_t *, size_t, const uint64_t *,
                                 uint32_t, uint64_t *);
  void (*worker_free)(dihom_worker *);
} dihom;

struct search {
  const dihom_description *program;
  const dihom_reduction *reduction; // NULL for the full search
  size_t width, count;
  uint32_t *states; // in the order found, so this is the queue too
  uint32_t *slots;  // a hash table of indices into `states`, from 1
};

static void fail(const char *cause) {
  fprintf(stderr, "error: %s\n", cause);
  exit(2);
}

static void must(dihom_result result) {
  if (result != DIHOM_OK) fail(dihom.last_error());
}

static void load(void *library, const char *name, void *function) {
  void *symbol = dlsym(library, name);
  if (!symbol) fail(dlerror());
  memcpy(function, &symbol, sizeof symbol);
}
#define LOAD(name) load(library, "dihom_" #name, &dihom.name)

static void store(struct search *s, const uint32_t *state) {
  size_t bytes = s->width * sizeof *state;
  uint64_t hash = 0;
  for (size_t i = 0; i < s->width; i++) hash = (hash + state[i] + 1) * 0x9E3779B97F4A7C15u;
  size_t slot = (hash >> 40) % SLOTS;
  for (; s->slots[slot]; slot = (slot + 1) % SLOTS)
    if (memcmp(s->states + (s->slots[slot] - 1) * s->width, state, bytes) == 0) return;
  if (s->count == MAX_STATES) fail("there are too many states");
  memcpy(s->states + s->count * s->width, state, bytes);
  s->slots[slot] = (uint32_t)++s->count;
}

// Changes the free units, and tells whether the edge can be taken.
static bool take(const dihom_description *program, const dihom_edge *edge, uint32_t *units) {
  for (size_t i = 0; i < edge->acquire_count; i++) {
    dihom_units taken = edge->acquires[i];
    if (units[taken.resource] < taken.count) return false;
    units[taken.resource] -= taken.count;
  }
  for (size_t i = 0; i < edge->release_count; i++) {
    dihom_units given = edge->releases[i];
    const dihom_resource *resource = &program->resources[given.resource];
    units[given.resource] += given.count;
    if (resource->excess == DIHOM_EXCESS_WAITS && units[given.resource] > resource->capacity)
      return false;
  }
  return true;
}

// Runs a thread to its next corner along every path, and tells whether one gets there.
static bool move(struct search *s, const uint32_t *state, uint32_t thread, bool keep) {
  const dihom_position *at = &s->program->threads[thread].positions[state[thread]];
  bool arrives = false;
  for (size_t e = 0; e < at->edge_count; e++) {
    uint32_t next[MAX_WIDTH];
    memcpy(next, state, s->width * sizeof *state);
    next[thread] = at->edges[e].target;
    if (!take(s->program, &at->edges[e], next + s->program->thread_count)) continue;
    bool corner = true;
    if (s->reduction) must(dihom.reduction_is_corner(s->reduction, thread, next[thread], &corner));
    if (corner && keep) store(s, next);
    arrives |= corner || move(s, next, thread, keep);
  }
  return arrives;
}

static size_t search(const dihom_description *program, const dihom_reduction *reduction) {
  size_t threads = program->thread_count, deadlocks = 0;
  struct search s = {program, reduction, threads + program->resource_count, 0, NULL, NULL};
  if (threads > MAX_THREADS || s.width > MAX_WIDTH) fail("the program is too large");
  s.states = malloc(MAX_STATES * s.width * sizeof *s.states);
  s.slots = calloc(SLOTS, sizeof *s.slots);
  if (!s.states || !s.slots) fail("out of memory");
  dihom_worker *worker = NULL;
  if (reduction) must(dihom.worker_new(reduction, &worker));

  uint32_t start[MAX_WIDTH] = {0};
  for (size_t r = 0; r < program->resource_count; r++)
    start[threads + r] = program->resources[r].capacity;
  store(&s, start);
  for (size_t index = 0; index < s.count; index++) {
    const uint32_t *state = s.states + index * s.width;
    uint64_t enabled = 0;
    bool may_end = true;
    for (uint32_t t = 0; t < threads; t++) {
      enabled |= (uint64_t)move(&s, state, t, false) << t;
      may_end &= program->threads[t].positions[state[t]].may_end;
    }
    deadlocks += !enabled && !may_end;
    uint64_t chosen = enabled;
    if (worker) must(dihom.worker_explore(worker, state, threads, &enabled, DIHOM_NO_SEED, &chosen));
    for (uint32_t t = 0; t < threads; t++)
      if (chosen >> t & 1) move(&s, state, t, true);
  }
  printf("%s: states %zu, deadlocks %zu\n", reduction ? "reduced" : "full", s.count, deadlocks);
  dihom.worker_free(worker);
  free(s.states);
  free(s.slots);
  return deadlocks;
}

int main(int argc, char **argv) {
  if (argc != 3) fail("usage: checker LIBRARY PROGRAM");
  void *library = dlopen(argv[1], RTLD_NOW);
  if (!library) fail(dlerror());
  LOAD(abi_version);
  if (dihom.abi_version() != DIHOM_ABI_VERSION) fail("the library has another ABI version");
  LOAD(last_error), LOAD(skeleton_from_pv), LOAD(skeleton_describe), LOAD(skeleton_free);
  LOAD(reduction_new), LOAD(reduction_is_corner), LOAD(reduction_free);
  LOAD(worker_new), LOAD(worker_explore), LOAD(worker_free);

  dihom_skeleton *skeleton;
  const dihom_description *program;
  dihom_reduction *reduction;
  must(dihom.skeleton_from_pv(argv[2], strlen(argv[2]), &skeleton));
  must(dihom.skeleton_describe(skeleton, &program));
  must(dihom.reduction_new(skeleton, DIHOM_GUARD_CYCLES, &reduction));
  search(program, NULL);
  size_t deadlocks = search(program, reduction);
  dihom.reduction_free(reduction);
  dihom.skeleton_free(skeleton);
  dlclose(library);
  return deadlocks > 0;
}
