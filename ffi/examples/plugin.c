// A small, sound reduction for `dihom check --plugin`. It links to nothing:
//
//     cc -shared -fPIC $(pkg-config --cflags dihom) plugin.c -o plugin.so
//
// The rivals of a position are the threads that anywhere in their code conflict with an edge that
// leaves it. Start from one thread, and add rivals until the set is closed. No thread outside can
// then enable, disable or disturb a member's next step, so it is enough to move the members.

#include <dihom.h>
#include <stdlib.h>
#include <string.h>

struct dihom_reduction {
  size_t threads, words;
  size_t *first;    // for each thread, the row of its position 0
  uint64_t *rivals; // a row of `words` for each position
};

struct dihom_worker {
  const dihom_reduction *reduction;
  size_t *members;
};

// Sets of threads, a row for each variable or resource.
struct users {
  uint64_t *readers, *writers, *lockers;
};

static bool has(const uint64_t *set, size_t t) { return set[t / 64] >> t % 64 & 1; }
static void add(uint64_t *set, size_t t) { set[t / 64] |= (uint64_t)1 << t % 64; }
static void *zeros(size_t count, size_t size) { return calloc(count + 1, size); }

static void unite(uint64_t *set, const uint64_t *other, size_t words) {
  for (size_t w = 0; w < words; w++) set[w] |= other[w];
}

static void note_uses(struct users *u, size_t words, const dihom_edge *e, size_t t) {
  for (size_t i = 0; i < e->read_count; i++) add(u->readers + e->reads[i] * words, t);
  for (size_t i = 0; i < e->write_count; i++) add(u->writers + e->writes[i] * words, t);
  for (size_t i = 0; i < e->acquire_count; i++) add(u->lockers + e->acquires[i].resource * words, t);
  for (size_t i = 0; i < e->release_count; i++) add(u->lockers + e->releases[i].resource * words, t);
}

static void add_rivals(const struct users *u, size_t words, const dihom_edge *e, uint64_t *row) {
  for (size_t i = 0; i < e->read_count; i++) unite(row, u->writers + e->reads[i] * words, words);
  for (size_t i = 0; i < e->write_count; i++) {
    unite(row, u->readers + e->writes[i] * words, words);
    unite(row, u->writers + e->writes[i] * words, words);
  }
  for (size_t i = 0; i < e->acquire_count; i++)
    unite(row, u->lockers + e->acquires[i].resource * words, words);
  for (size_t i = 0; i < e->release_count; i++)
    unite(row, u->lockers + e->releases[i].resource * words, words);
}

static void find_rivals(dihom_reduction *r, const dihom_description *d, struct users *u) {
  for (int pass = 0; pass < 2; pass++) {
    size_t row = 0;
    for (size_t t = 0; t < r->threads; t++) {
      r->first[t] = row;
      for (size_t p = 0; p < d->threads[t].position_count; p++, row++) {
        const dihom_position *at = &d->threads[t].positions[p];
        for (size_t e = 0; e < at->edge_count; e++) {
          if (pass == 0) note_uses(u, r->words, &at->edges[e], t);
          else add_rivals(u, r->words, &at->edges[e], r->rivals + row * r->words);
        }
      }
    }
  }
}

uint32_t dihom_abi_version(void) { return DIHOM_ABI_VERSION; }

const char *dihom_last_error(void) { return "out of memory, or unknown flags"; }

dihom_result dihom_reduction_from_description(const dihom_description *d, uint32_t flags,
                                              dihom_reduction **out) {
  if (flags != 0) return DIHOM_INVALID;
  dihom_reduction *r = malloc(sizeof *r);
  if (!r) return DIHOM_MEMORY;
  size_t rows = 0;
  for (size_t t = 0; t < d->thread_count; t++) rows += d->threads[t].position_count;
  r->threads = d->thread_count;
  r->words = (r->threads + 63) / 64;
  r->first = zeros(r->threads, sizeof *r->first);
  r->rivals = zeros(rows * r->words, sizeof *r->rivals);
  size_t variables = d->variable_count * r->words, resources = d->resource_count * r->words;
  uint64_t *sets = zeros(2 * variables + resources, sizeof *sets);
  bool allocated = r->first && r->rivals && sets;
  if (allocated) {
    struct users users = {sets, sets + variables, sets + 2 * variables};
    find_rivals(r, d, &users);
    *out = r;
  } else {
    dihom_reduction_free(r);
  }
  free(sets);
  return allocated ? DIHOM_OK : DIHOM_MEMORY;
}

// Every move is a single step.
dihom_result dihom_reduction_is_corner(const dihom_reduction *r, uint32_t thread, uint32_t position,
                                       bool *out) {
  (void)r, (void)thread, (void)position;
  *out = true;
  return DIHOM_OK;
}

void dihom_reduction_free(dihom_reduction *r) {
  if (!r) return;
  free(r->first);
  free(r->rivals);
  free(r);
}

dihom_result dihom_worker_new(const dihom_reduction *r, dihom_worker **out) {
  dihom_worker *worker = malloc(sizeof *worker);
  if (!worker || !(worker->members = zeros(r->threads, sizeof *worker->members))) {
    free(worker);
    return DIHOM_MEMORY;
  }
  worker->reduction = r;
  *out = worker;
  return DIHOM_OK;
}

dihom_result dihom_worker_explore(dihom_worker *worker, const uint32_t *positions, size_t threads,
                                  const uint64_t *enabled, uint32_t seed, uint64_t *chosen) {
  const dihom_reduction *r = worker->reduction;
  size_t start = seed == DIHOM_NO_SEED ? 0 : seed, count = 0;
  while (start < threads && !has(enabled, start)) start++;
  memset(chosen, 0, r->words * sizeof *chosen);
  if (start < threads) add(chosen, worker->members[count++] = start);
  for (size_t done = 0; done < count; done++) {
    size_t member = worker->members[done];
    const uint64_t *rivals = r->rivals + (r->first[member] + positions[member]) * r->words;
    for (size_t t = 0; t < threads; t++)
      if (has(rivals, t) && !has(chosen, t)) add(chosen, worker->members[count++] = t);
  }
  for (size_t w = 0; w < r->words; w++) chosen[w] &= enabled[w];
  return DIHOM_OK;
}

void dihom_worker_free(dihom_worker *worker) {
  if (worker) free(worker->members);
  free(worker);
}
