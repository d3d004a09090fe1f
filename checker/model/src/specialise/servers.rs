//! Makes a cell of a process that does nothing but answer handshakes, as a semaphore over a
//! rendezvous channel does. Each handshake with it becomes a plain step of its client.
//!
//! The server has no choice between two handshakes, and nobody sees it move. So it takes those
//! steps at once, and the cell tells at which handshake it waits.

use crate::model::{
    Cell, CellId, Edge, Effect, Handshake, Known, Model, Position, Role, Statement, Term, Thread,
};
use dihom_base::hash::HashMap;
use dihom_language::program::IntType;
use std::collections::{BTreeMap, BTreeSet};

const MAX_STATES: usize = 256;
/// Between two handshakes.
const MAX_STEPS: usize = 16;
/// The states of a server, times the handshakes of its clients.
const MAX_WORK: usize = 1 << 16;

/// A position, with the values of the server's locals and of its empty channels.
type State = (u32, Known);

/// A state that answers a request, the joint step, and the next state.
type Answer = (usize, Edge, usize);

struct Server<'a> {
    model: &'a Model,
    index: usize,
    states: Vec<State>,
    /// The statements by which it gets to the first of them.
    start: Vec<Statement>,
    /// By the thread, position and edge of a request.
    answers: BTreeMap<[usize; 3], Vec<Answer>>,
    /// At its start or after some handshake, it is not ready for the next at once.
    is_slow: bool,
}

/// Returns whether there was one.
pub(super) fn absorb(model: &mut Model) -> bool {
    let private = model.private_cells();
    let mut candidates: Vec<_> = (0..model.processes).collect();
    candidates.retain(|&index| is_passive(model, &model.threads[index], &private));
    // A client without data looks like a server too, but is larger.
    candidates.sort_by_key(|&index| model.threads[index].positions.len());
    let cells = model.cells.len();
    for index in candidates {
        let private = model.private_cells();
        if is_passive(model, &model.threads[index], &private)
            && let Some(Server { states, start, answers, .. }) = Server::of(model, index)
        {
            let steps = start.iter().map(|it| it.as_step(index as u32));
            model.prelude.extend(steps);
            let cell = retire(model, index, &states);
            answer_in_place(model, cell, answers);
        }
    }
    model.cells.len() > cells
}

fn channel_of(edge: &Edge) -> Option<CellId> {
    edge.offers().or(edge.accepts())
}

fn rendezvous_of(model: &Model, cell: CellId) -> Option<u32> {
    match model.cells[cell as usize].role {
        Role::Length { channel } | Role::Message { channel, .. } => {
            (model.queues[channel as usize].capacity == 0).then_some(channel)
        }
        _ => None,
    }
}

fn is_passive(model: &Model, thread: &Thread, private: &[bool]) -> bool {
    let keeps_to_itself = |(_, edge): (u32, &Edge)| {
        let mut is_own = true;
        edge.accesses(&mut |cells| {
            is_own &= cells.len() <= MAX_STATES
                && (private[cells.start as usize] || rendezvous_of(model, cells.start).is_some());
        });
        is_own
    };
    thread.edges().any(|(_, edge)| edge.handshake.is_some()) && thread.edges().all(keeps_to_itself)
}

impl<'a> Server<'a> {
    fn of(model: &'a Model, index: usize) -> Option<Self> {
        let own_edges = || model.threads[index].edges().map(|(_, edge)| edge);
        let mut cells = BTreeSet::new();
        own_edges().for_each(|edge| edge.accesses(&mut |range| cells.extend(range)));
        let channels: BTreeSet<_> = own_edges().filter_map(channel_of).collect();
        let mut requests = Vec::new();
        for (thread, client) in model.threads.iter().enumerate().filter(|it| it.0 != index) {
            for (at, position) in client.positions.iter().enumerate() {
                let edges = position.edges.iter().enumerate();
                let edges =
                    edges.filter(|it| channel_of(it.1).is_some_and(|it| channels.contains(&it)));
                requests.extend(edges.map(|(number, edge)| ([thread, at, number], edge)));
            }
        }
        let answers = requests.iter().map(|&(place, _)| (place, Vec::new())).collect();
        let mut server =
            Self { model, index, states: Vec::new(), start: Vec::new(), answers, is_slow: false };
        let (first, start) = server.settle((0, Known::initial(cells, &model.cells)), false)?;
        server.meet_nobody_else(&requests, &first.1)?;
        (server.is_slow, server.states, server.start) = (!start.is_empty(), vec![first], start);
        let mut state = 0;
        while state < server.states.len() {
            if state == MAX_STATES || state * requests.len() > MAX_WORK {
                return None;
            }
            for &(place, request) in &requests {
                server.answer(state, place, request)?;
            }
            state += 1;
        }
        server.number_along_the_first_request();
        server.keeps_atomic_sequences().map(|()| server)
    }

    /// So that the cell of a counting semaphore counts the units that are taken.
    fn number_along_the_first_request(&mut self) {
        let leaves_the_start = |steps: &&Vec<Answer>| steps.iter().any(|it| it.0 == 0 && it.2 != 0);
        let taking = self.answers.values().find(leaves_the_start).map_or(&[][..], Vec::as_slice);
        let mut order = vec![0];
        while let Some(step) =
            taking.iter().find(|it| it.0 == order[order.len() - 1] && !order.contains(&it.2))
        {
            order.push(step.2);
        }
        let others: Vec<_> = (0..self.states.len()).filter(|it| !order.contains(it)).collect();
        order.extend(others);
        let mut numbers = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, &old)| numbers[old] = new);
        self.states = order.into_iter().map(|old| self.states[old].clone()).collect();
        for (from, _, to) in self.answers.values_mut().flatten() {
            (*from, *to) = (numbers[*from], numbers[*to]);
        }
    }

    /// `None` if two clients could shake hands.
    fn meet_nobody_else(&self, requests: &[([usize; 3], &Edge)], idle: &Known) -> Option<()> {
        let mut senders = HashMap::<_, BTreeSet<_>>::default();
        for (place, offer) in requests.iter().filter(|(_, edge)| edge.offers().is_some()) {
            let mut sent = idle.clone();
            sent.take(offer, &self.model.cells, &[]).ok()?;
            senders.entry(sent).or_default().insert(place[0]);
        }
        let is_taken = |(place, receive): &([usize; 3], &Edge)| {
            let mut others = senders.iter().filter(|(_, by)| by.iter().any(|&it| it != place[0]));
            receive.accepts().is_some() && others.any(|it| !it.0.term(&receive.guard).is_false())
        };
        (!requests.iter().any(is_taken)).then_some(())
    }

    /// The server's own edge, if it can be taken. `None` if more than its own state has a say.
    fn take(&self, edge: &Edge, known: &mut Known) -> Option<Option<Vec<Statement>>> {
        let mut left = known.take(edge, &self.model.cells, &[]).ok()?;
        let is_enabled = left.guard.constant().filter(|_| left.effects().next().is_none())? != 0;
        left.statements.iter_mut().for_each(|it| it.server = Some(self.index as u32));
        Some(is_enabled.then_some(left.statements))
    }

    /// Runs the server up to its next handshake. `None` if it has a choice on the way.
    fn settle(
        &self,
        (mut at, mut known): State,
        mut atomic: bool,
    ) -> Option<(State, Vec<Statement>)> {
        let mut statements = Vec::new();
        for _ in 0..MAX_STEPS {
            let edges = &self.model.threads[self.index].positions[at as usize].edges;
            let is_open =
                |edge: &&Edge| edge.handshake.is_some() || !known.term(&edge.guard).is_false();
            let open: Vec<_> = edges.iter().filter(is_open).collect();
            if open.iter().all(|edge| edge.handshake.is_some()) {
                let is_hurried = atomic && open.iter().any(|edge| edge.offers().is_some());
                return (!is_hurried).then_some(((at, known), statements));
            }
            let [edge] = open[..] else { return None };
            statements.extend(self.take(edge, &mut known)??);
            (at, atomic) = (edge.target, edge.atomic);
        }
        None
    }

    fn answer(&mut self, state: usize, place: [usize; 3], request: &Edge) -> Option<()> {
        let (model, (at, before)) = (self.model, self.states[state].clone());
        for own in &model.threads[self.index].positions[at as usize].edges {
            let mut known = before.clone();
            let mut joint = match (own.handshake, request.handshake) {
                (Some(Handshake::Offers(a)), Some(Handshake::Accepts(b))) if a == b => {
                    let Some(sent) = self.take(own, &mut known)? else { continue };
                    let mut joint = known.take(request, &model.cells, &[]).ok()?;
                    joint.statements.splice(0..0, sent);
                    joint
                }
                (Some(Handshake::Accepts(a)), Some(Handshake::Offers(b))) if a == b => {
                    let mut joint = known.take(request, &model.cells, &[]).ok()?;
                    let Some(received) = self.take(own, &mut known)? else { continue };
                    joint.statements.extend(received);
                    joint
                }
                _ => continue,
            };
            if joint.guard.is_false() {
                continue;
            }
            let (next, steps) = self.settle((own.target, known), own.atomic)?;
            if joint.atomic && !steps.is_empty() {
                return None;
            }
            self.is_slow |= !steps.is_empty();
            joint.statements.extend(steps);
            joint.handshake = None;
            let number = self.states.iter().position(|it| *it == next).unwrap_or_else(|| {
                self.states.push(next);
                self.states.len() - 1
            });
            self.answers.get_mut(&place)?.push((state, joint, number));
        }
        Some(())
    }

    /// In an atomic sequence a receive always lets others move, and a send does if the server is
    /// not ready. `None` if a plain step cannot do the same.
    fn keeps_atomic_sequences(&self) -> Option<()> {
        let mut mid_atomic = HashMap::default();
        let is_kept = self.answers.keys().all(|&[thread, at, number]| {
            let client = &self.model.threads[thread];
            let edges = &client.positions[at].edges;
            !mid_atomic.entry(thread).or_insert_with(|| client.mid_atomic())[at]
                || match edges[number].accepts() {
                    Some(_) => edges.iter().all(|edge| edge.accepts().is_some()),
                    None => !self.is_slow,
                }
        });
        is_kept.then_some(())
    }
}

/// Leaves the server's thread with nothing to do, and gives the cell for its state.
fn retire(model: &mut Model, index: usize, states: &[State]) -> CellId {
    let (cell, thread) = (model.cells.len() as CellId, &model.threads[index]);
    let first = thread.edges().find_map(|(_, edge)| rendezvous_of(model, channel_of(edge)?));
    let role = Role::Server { thread: index as u32, channel: first.expect("it has a handshake") };
    let may_end =
        |&(_, (at, _)): &(i32, &State)| thread.positions[*at as usize].valid_end.is_true();
    let ends: Vec<_> = (0..).zip(states).filter(may_end).map(|(state, _)| state).collect();
    let valid_end = if ends.len() == states.len() { Term::TRUE } else { is_among(cell, &ends) };
    let positions =
        vec![Position::new(valid_end, thread.positions[states[0].0 as usize].place.clone())];
    model.threads[index] =
        Thread { name: thread.name.clone(), positions, visible: 1, originals: Vec::new() };
    model.cells.push(Cell { int_type: IntType::INT, initial: 0, role });
    cell
}

fn is_among(cell: CellId, states: &[i32]) -> Term {
    Term::any(states.iter().map(|&state| Term::Cell(cell).equals(state)))
}

fn answer_in_place(model: &mut Model, cell: CellId, answers: BTreeMap<[usize; 3], Vec<Answer>>) {
    let mut receiving = BTreeSet::new();
    for ([thread, at, number], steps) in answers.into_iter().rev() {
        // Steps that differ only in the state that they start from are one edge, as for a count.
        let mut groups = Vec::<(Edge, i32, Vec<i32>)>::new();
        for (from, edge, to) in steps {
            let (from, step) = (from as i32, to as i32 - from as i32);
            let is_like = |(other, own, _): &&mut (Edge, i32, _)| {
                (&other.guard, &other.statements, *own) == (&edge.guard, &edge.statements, step)
            };
            match groups.iter_mut().find(is_like) {
                Some((.., states)) => states.push(from),
                None => groups.push((edge, step, vec![from])),
            }
        }
        let joint = groups.into_iter().map(|(mut edge, step, states)| {
            if step != 0 {
                edge.statements[0]
                    .effects
                    .insert(0, Effect::Assign(cell, Term::Cell(cell).plus(step)));
            }
            Edge { guard: edge.guard.clone().and(is_among(cell, &states)), ..edge }
        });
        let edges = &mut model.threads[thread].positions[at].edges;
        if edges[number].accepts().is_some() {
            receiving.insert((thread, at as u32));
        }
        edges.splice(number..=number, joint);
    }
    for (index, thread) in model.threads.iter_mut().enumerate() {
        for edge in thread.positions.iter_mut().flat_map(|at| &mut at.edges) {
            edge.atomic &= !receiving.contains(&(index, edge.target));
        }
    }
}
