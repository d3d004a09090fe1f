/* A queue lock whose release does not wait for a successor that is about to link itself. */
#define N 5

byte tail = N, next[N] = N, inside;
bool waits[N];

active [N] proctype thread() {
  byte before;
  atomic { before = tail; tail = _pid }
  if
  :: before != N -> waits[_pid] = true; next[before] = _pid; !waits[_pid]
  :: else
  fi;
  inside++; assert(inside == 1); inside--;
  atomic {
    if
    :: tail == _pid -> tail = N
    :: tail != _pid && next[_pid] != N -> waits[next[_pid]] = false
    :: else
    fi
  }
}
