// Several threads put the same queries to one reduction, as many as the argument says.

#include <assert.h>
#include <dihom.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { HOSTS = 4, THREADS = 3, SEEDS = THREADS + 1, QUERIES = 8 * SEEDS };

static dihom_reduction *reduction;
static int queries;

// Each philosopher holds one fork or none, and can move if the next holds none.
static void *ask(void *answers) {
  dihom_worker *worker;
  assert(dihom_worker_new(reduction, &worker) == DIHOM_OK);
  for (int query = 0; query < queries; query++) {
    uint32_t at[THREADS], seed = query % SEEDS;
    uint64_t enabled = 0, *chosen = (uint64_t *)answers + query % QUERIES;
    for (int t = 0; t < THREADS; t++) at[t] = query / SEEDS >> t & 1;
    for (int t = 0; t < THREADS; t++) enabled |= (uint64_t)!(at[t] && at[(t + 1) % THREADS]) << t;
    if (!(enabled >> seed & 1)) seed = DIHOM_NO_SEED;
    assert(dihom_worker_explore(worker, at, THREADS, &enabled, seed, chosen) == DIHOM_OK);
    assert(!(*chosen & ~enabled) && !*chosen == !enabled);
  }
  dihom_worker_free(worker);
  return NULL;
}

int main(int argc, char **argv) {
  const char *text = "(Pa.Pb.Va.Vb)* | (Pb.Pc.Vb.Vc)* | (Pc.Pa.Vc.Va)*";
  static uint64_t answers[HOSTS][QUERIES];
  pthread_t hosts[HOSTS];
  dihom_skeleton *skeleton;
  assert(argc == 2);
  queries = atoi(argv[1]);
  assert(dihom_skeleton_from_pv(text, strlen(text), &skeleton) == DIHOM_OK);
  assert(dihom_reduction_new(skeleton, 0, &reduction) == DIHOM_OK);
  for (int i = 0; i < HOSTS; i++) assert(pthread_create(&hosts[i], NULL, ask, answers[i]) == 0);
  for (int i = 0; i < HOSTS; i++) assert(pthread_join(hosts[i], NULL) == 0);
  for (int i = 1; i < HOSTS; i++) assert(memcmp(answers[0], answers[i], sizeof *answers) == 0);
  dihom_reduction_free(reduction);
  dihom_skeleton_free(skeleton);
  return 0;
}
