// Finds the deadlocks of a looping program along the shadow automaton:
//
//     cc laps.c -o laps $(pkg-config --cflags --libs dihom)
//     ./laps '(Pa.Pb.Va.Vb)* | (Pb.Pa.Vb.Va)*'
//
// The library chooses the steps, and this host runs them. It stores only the states where laps end.

#include <dihom.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_THREADS = 16, MAX_RESOURCES = 32, MAX_STATES = 1 << 14 };

struct state {
  uint32_t positions[MAX_THREADS];
  int64_t free_units[MAX_RESOURCES];
};

// A list keeps the example short. A real host would hash.
struct states {
  uint32_t count;
  struct state items[MAX_STATES];
};

static struct states stored, inner;
static dihom_lap found[MAX_STATES];

static void fail(const char *cause) {
  fprintf(stderr, "error: %s\n", cause);
  exit(2);
}

static void must(dihom_result result) {
  if (result != DIHOM_OK) fail(dihom_last_error());
}

static uint32_t number(struct states *states, const struct state *state) {
  for (uint32_t i = 0; i < states->count; i++)
    if (memcmp(&states->items[i], state, sizeof *state) == 0) return i;
  if (states->count == MAX_STATES) fail("there are too many states");
  states->items[states->count] = *state;
  return states->count++;
}

static void step(const dihom_description *program, dihom_laps *laps, uint32_t from, uint32_t thread) {
  const dihom_position *at = &program->threads[thread].positions[inner.items[from].positions[thread]];
  for (const dihom_edge *edge = at->edges; edge < at->edges + at->edge_count; edge++) {
    struct state next = inner.items[from];
    bool waits = false;
    for (size_t i = 0; i < edge->acquire_count; i++)
      waits |= (next.free_units[edge->acquires[i].resource] -= edge->acquires[i].count) < 0;
    for (size_t i = 0; i < edge->release_count; i++) {
      const dihom_resource *resource = &program->resources[edge->releases[i].resource];
      int64_t units = next.free_units[edge->releases[i].resource] += edge->releases[i].count;
      waits |= resource->excess == DIHOM_EXCESS_WAITS && units > resource->capacity;
    }
    next.positions[thread] = edge->target;
    if (!waits)
      must(dihom_laps_arrive(laps, number(&inner, &next), next.positions, program->thread_count));
  }
}

// Stores where the laps from `start` end, and returns how many there are.
static size_t expand(const dihom_description *program, dihom_laps *laps, const struct state *start) {
  inner.count = 0;
  number(&inner, start);
  must(dihom_laps_begin(laps, start->positions, program->thread_count));
  for (;;) {
    uint32_t from, thread;
    must(dihom_laps_request(laps, &from, &thread));
    if (thread == DIHOM_NO_THREAD) break;
    step(program, laps, from, thread);
  }
  size_t count;
  must(dihom_laps_found(laps, found, MAX_STATES, &count));
  for (size_t i = 0; i < count; i++) number(&stored, &inner.items[found[i].target]);
  return count;
}

int main(int argc, char **argv) {
  if (argc != 2) fail("usage: laps PROGRAM");
  dihom_skeleton *skeleton;
  const dihom_description *program;
  dihom_laps *laps;
  must(dihom_skeleton_from_pv(argv[1], strlen(argv[1]), &skeleton));
  must(dihom_skeleton_describe(skeleton, &program));
  if (program->thread_count > MAX_THREADS || program->resource_count > MAX_RESOURCES)
    fail("the program is too large");
  must(dihom_laps_new(skeleton, NULL, &laps));

  struct state start = {{0}, {0}};
  for (size_t r = 0; r < program->resource_count; r++)
    start.free_units[r] = program->resources[r].capacity;
  number(&stored, &start);
  unsigned deadlocks = 0;
  for (uint32_t index = 0; index < stored.count; index++) {
    const struct state *state = &stored.items[index];
    bool may_end = true;
    for (size_t t = 0; t < program->thread_count; t++)
      may_end &= program->threads[t].positions[state->positions[t]].may_end;
    deadlocks += expand(program, laps, state) == 0 && !may_end;
  }
  printf("states %u, deadlocks %u\n", (unsigned)stored.count, deadlocks);
  dihom_laps_free(laps);
  dihom_skeleton_free(skeleton);
  return deadlocks > 0;
}
