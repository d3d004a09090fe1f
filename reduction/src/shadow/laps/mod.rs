//! The deterministic shadow automaton, with its walls decided as they are met.
//!
//! Take any run after which every thread is at the end of a piece, and in it the first step that
//! ends one, by thread j. The steps that must come before it are j's own, those that
//! precede one of them, and so on. They can be made first, and the rest of the run
//! afterwards, with the same result. That is one *lap*, and what is left is a shorter such run. So
//! laps reach every state in which nothing can move, and every step with all the data that it can see.
//!
//! A lap is found with a stack of *goals*, j at the bottom. The top thread takes its next step, or
//! is walled behind a thread whose piece has a step that precedes it. That thread is the goal until
//! it has taken such a step. Of several such steps we may always wait for the run's earliest first.
//! So a goal never gives what one below its own parent needs, which keeps the stacks few.

mod pieces;
mod precedence;

use crate::{Budget, Error, ReductionError, Skeleton};
use dihom_common::hash::{HashMap, HashSet, reset_map, reset_set};
use precedence::{Place, Precedence};
use std::ops::Range;
use std::sync::Arc;

/// About what a point takes, with its share of the stacks and the steps.
const POINT_BYTES: usize = 48;
const POINTS_BETWEEN_CHECKS: u64 = 1 << 12;
/// The stack below the bottom goal.
const EMPTY: u32 = u32::MAX;

/// Finds the transitions from a state of a host, which runs the steps that it is asked for.
///
/// A host that follows every [`Lap`] from the initial state reaches each state of the full search in
/// which nothing can move, and fails the same assertions in the steps that it is asked for. It stores
/// no token, and needs no rule against ignoring. Nothing can move in a state that has no lap.
///
/// While it finds the laps from one state, the host numbers the states that it meets: 0 for that
/// one, and the next number for each new one. Equal states should get equal numbers, or the work
/// is done twice.
///
/// ```
/// use dihom_reduction::shadow::Laps;
/// use dihom_reduction::{Budget, pv::Program};
///
/// let skeleton = Program::parse("(Pa.Va)* | (Pb.Vb)*")?.skeleton()?;
/// let mut laps = Laps::new(&skeleton, &Budget::default());
/// let mut states = vec![vec![0, 0]];
/// laps.begin(&states[0])?;
/// while let Some(request) = laps.request()? {
///     // No step of this program can block, so positions are all of its state.
///     let (from, thread) = (states[request.state as usize].clone(), request.thread);
///     for edge in &skeleton.threads()[thread].positions[from[thread] as usize].edges {
///         let mut next = from.clone();
///         next[thread] = edge.target;
///         let number = states.iter().position(|known| *known == next).unwrap_or(states.len());
///         laps.arrive(number as u32, &next)?;
///         if number == states.len() {
///             states.push(next);
///         }
///     }
/// }
/// // Each thread goes round, and back to the state where all began.
/// assert!(laps.found().iter().map(|lap| (lap.thread, lap.target)).eq([(0, 0), (1, 0)]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Laps {
    precedence: Arc<Precedence>,
    budget: Budget,
    /// The threads' positions in each state, end to end.
    positions: Vec<u32>,
    states: u32,
    /// By state and thread, where the host has said that it leads: a range of `arrivals`.
    steps: HashMap<(u32, u32), Range<usize>>,
    arrivals: Vec<u32>,
    /// The point whose step the host is running, and its first arrival.
    asked: Option<(Point, usize)>,
    /// Each stack as its top goal on an earlier stack.
    stacks: Vec<Stack>,
    stack_numbers: HashMap<Stack, u32>,
    seen: HashSet<Point>,
    pending: Vec<Point>,
    /// For one point: the goals below the top one, downwards, and the threads that it may wait for.
    waiting: Vec<u32>,
    walls: Vec<u32>,
    found: Vec<Lap>,
    ended: HashSet<Lap>,
    /// Those looked at since it was made.
    points: u64,
}

/// Asks the host to run one step of a thread, in every way that the data allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The number of the state to start from.
    pub state: u32,
    /// The thread to move.
    pub thread: usize,
}

/// A transition: the paper's (j, M), with the walls of M told by where the threads have got to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Lap {
    /// The thread that ends its piece.
    pub thread: usize,
    /// The number of the state after that.
    pub target: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Stack {
    below: u32,
    goal: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Point {
    state: u32,
    stack: u32,
}

impl Laps {
    /// Cuts the threads into pieces. `budget` bounds the work on each state.
    pub fn new(skeleton: &Skeleton, budget: &Budget) -> Self {
        Self::sharing(Arc::new(Precedence::of(skeleton)), budget.clone())
    }

    /// Another handle on the same analysis, for another worker, with a budget of its own.
    #[must_use]
    pub fn fork(&self, budget: &Budget) -> Self {
        Self::sharing(Arc::clone(&self.precedence), budget.clone())
    }

    fn sharing(precedence: Arc<Precedence>, budget: Budget) -> Self {
        Self {
            precedence,
            budget,
            positions: Vec::new(),
            states: 0,
            steps: HashMap::default(),
            arrivals: Vec::new(),
            asked: None,
            stacks: Vec::new(),
            stack_numbers: HashMap::default(),
            seen: HashSet::default(),
            pending: Vec::new(),
            waiting: Vec::new(),
            walls: Vec::new(),
            found: Vec::new(),
            ended: HashSet::default(),
            points: 0,
        }
    }

    /// Starts on the state with these positions, and forgets the last one.
    ///
    /// # Errors
    /// If the positions do not fit the skeleton.
    pub fn begin(&mut self, positions: &[u32]) -> Result<(), ReductionError> {
        self.states = 0;
        self.asked = None;
        self.positions.clear();
        self.arrivals.clear();
        self.stacks.clear();
        self.pending.clear();
        self.found.clear();
        reset_map(&mut self.steps);
        reset_map(&mut self.stack_numbers);
        reset_set(&mut self.seen);
        reset_set(&mut self.ended);
        self.add_state(positions)?;
        for goal in (0..positions.len() as u32).rev() {
            self.push(0, Stack { below: EMPTY, goal });
        }
        Ok(())
    }

    /// The next step to run, or `None` once all laps are [`found`](Self::found). Before it asks
    /// again, the host tells [`arrive`](Self::arrive) each state that the step leads to.
    ///
    /// # Errors
    /// If the budget runs out. Not all laps have then been found.
    pub fn request(&mut self) -> Result<Option<Request>, Error> {
        if let Some((point, first)) = self.asked.take() {
            let arrivals = first..self.arrivals.len();
            self.steps.insert((point.state, self.top(point)), arrivals.clone());
            self.take_step(point, arrivals);
        }
        while let Some(&point) = self.pending.last() {
            self.points += 1;
            if self.points.is_multiple_of(POINTS_BETWEEN_CHECKS) {
                self.budget.check(self.bytes())?;
            }
            self.pending.pop();
            if !self.raise_walls(point) {
                continue;
            }
            let thread = self.top(point);
            match self.steps.get(&(point.state, thread)) {
                Some(arrivals) => self.take_step(point, arrivals.clone()),
                None => {
                    self.asked = Some((point, self.arrivals.len()));
                    return Ok(Some(Request { state: point.state, thread: thread as usize }));
                }
            }
        }
        Ok(None)
    }

    /// The step of the last request can lead to the state with this number and these positions.
    ///
    /// # Errors
    /// If no step was requested, a number was skipped, or the positions do not fit.
    pub fn arrive(&mut self, state: u32, positions: &[u32]) -> Result<(), ReductionError> {
        if self.asked.is_none() {
            return Err(ReductionError::new("no step was requested"));
        }
        if state > self.states {
            let next = self.states;
            return Err(ReductionError::new(format!("the next new state is {next}, not {state}")));
        }
        if state == self.states {
            self.add_state(positions)?;
        } else if positions != self.positions_in(state) {
            return Err(ReductionError::new(format!("state {state} had other positions before")));
        }
        self.arrivals.push(state);
        Ok(())
    }

    /// The laps found since [`begin`](Self::begin), each once.
    pub fn found(&self) -> &[Lap] {
        &self.found
    }

    /// About how much memory the work on this state takes.
    pub fn bytes(&self) -> usize {
        POINT_BYTES * self.seen.len() + 4 * (self.positions.len() + self.arrivals.len())
    }

    fn add_state(&mut self, positions: &[u32]) -> Result<(), ReductionError> {
        let places = &self.precedence.places;
        if positions.len() != places.len() {
            let (given, threads) = (positions.len(), places.len());
            return Err(ReductionError::new(format!(
                "{given} positions are given for {threads} threads"
            )));
        }
        if let Some(thread) = (0..places.len()).find(|&t| positions[t] as usize >= places[t].len())
        {
            let position = positions[thread];
            return Err(ReductionError::new(format!("thread {thread} has no position {position}")));
        }
        self.positions.extend(positions);
        self.states += 1;
        Ok(())
    }

    fn positions_in(&self, state: u32) -> &[u32] {
        let threads = self.precedence.places.len();
        &self.positions[state as usize * threads..][..threads]
    }

    fn place(&self, state: u32, thread: u32) -> &Place {
        &self.precedence.places[thread as usize][self.positions_in(state)[thread as usize] as usize]
    }

    fn top(&self, point: Point) -> u32 {
        self.stacks[point.stack as usize].goal
    }

    fn push(&mut self, state: u32, stack: Stack) {
        let stack = *self.stack_numbers.entry(stack).or_insert_with(|| {
            self.stacks.push(stack);
            self.stacks.len() as u32 - 1
        });
        self.reach(Point { state, stack });
    }

    fn reach(&mut self, point: Point) {
        if self.seen.insert(point) {
            self.pending.push(point);
        }
    }

    /// Walls the top goal behind each thread that it may have to wait for. Returns whether it may
    /// also take its step.
    fn raise_walls(&mut self, point: Point) -> bool {
        let Stack { mut below, goal: top } = self.stacks[point.stack as usize];
        self.waiting.clear();
        while below != EMPTY {
            let stack = self.stacks[below as usize];
            self.waiting.push(stack.goal);
            below = stack.below;
        }
        let mut walls = std::mem::take(&mut self.walls);
        let own = self.place(point.state, top);
        let waiting = || self.waiting.iter().map(|&goal| self.place(point.state, goal));
        let is_useless = !self.waiting.is_empty() && !own.goes_on;
        if is_useless || waiting().skip(1).any(|lower| own.precedes(lower)) {
            self.walls = walls;
            return false;
        }
        for &key in own.needs.iter().filter(|&&key| !waiting().any(|lower| lower.needs(key))) {
            for giver in &self.precedence.givers[key as usize] {
                let is_goal = giver.thread == top || self.waiting.contains(&giver.thread);
                if !is_goal && giver.may_give_from(self.place(point.state, giver.thread)) {
                    walls.push(giver.thread);
                }
            }
        }
        for goal in walls.drain(..) {
            self.push(point.state, Stack { below: point.stack, goal });
        }
        self.walls = walls;
        true
    }

    fn take_step(&mut self, point: Point, arrivals: Range<usize>) {
        let Stack { below, goal } = self.stacks[point.stack as usize];
        let is_awaited = below != EMPTY && {
            let parent = self.stacks[below as usize].goal;
            self.place(point.state, goal).precedes(self.place(point.state, parent))
        };
        for index in arrivals {
            let state = self.arrivals[index];
            if !self.place(state, goal).ends_piece {
                self.reach(Point { state, stack: if is_awaited { below } else { point.stack } });
                continue;
            }
            // If another goal ends its piece, that is a lap of its own.
            let lap = Lap { thread: goal as usize, target: state };
            if below == EMPTY && self.ended.insert(lap) {
                self.found.push(lap);
            }
        }
    }
}

impl std::fmt::Debug for Laps {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Laps").field("found", &self.found).finish_non_exhaustive()
    }
}
