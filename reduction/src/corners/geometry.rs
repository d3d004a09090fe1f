//! What the later analyses share: which edges exist for real, and how each resource behaves.

use crate::{Edge, Excess, Holdings, Skeleton, Units};

/// How a resource can make threads wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Conservative, with enough units for all threads at once. It is ignored.
    Ample,
    /// Conservative, so positions tell how much is free. A release never waits.
    Lock,
    /// Its count is unknown. Only an acquire waits.
    Signal { wraps: bool },
    /// Its count is unknown, and a release waits too. It is treated as a variable with guards.
    Counter,
}

/// The most that one thread ever holds of a conservative resource.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Claim {
    pub thread: usize,
    pub peak: u64,
}

/// A read or a write. The [`Role::Counter`] resources are numbered after the variables.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Access {
    pub variable: usize,
    pub writes: bool,
}

pub(crate) struct Geometry<'a> {
    pub skeleton: &'a Skeleton,
    pub holdings: Holdings,
    /// By thread and position.
    pub reachable: Vec<Vec<bool>>,
    /// By resource, in the order of the threads.
    pub claims: Vec<Vec<Claim>>,
    roles: Vec<Role>,
}

impl<'a> Geometry<'a> {
    pub fn of(skeleton: &'a Skeleton) -> Self {
        let mut geometry = Self {
            skeleton,
            holdings: Holdings::of(skeleton),
            reachable: skeleton.threads().iter().map(reachable).collect(),
            claims: Vec::new(),
            roles: Vec::new(),
        };
        geometry.claims = geometry.find_claims();
        geometry.roles =
            (0..).zip(&geometry.claims).map(|(r, c)| geometry.find_role(r, c)).collect();
        geometry
    }

    fn find_claims(&self) -> Vec<Vec<Claim>> {
        let mut claims: Vec<Vec<Claim>> = vec![Vec::new(); self.skeleton.resources().len()];
        for (thread, position, edge) in self.edges() {
            for &Units { resource, count } in &edge.acquires {
                let held = self.holdings.count(thread, position, resource);
                let peak = u64::from(held) + u64::from(count);
                let claims = &mut claims[resource as usize];
                match claims.last_mut() {
                    Some(claim) if claim.thread == thread => claim.peak = claim.peak.max(peak),
                    _ => claims.push(Claim { thread, peak }),
                }
            }
        }
        claims
    }

    fn find_role(&self, resource: u32, claims: &[Claim]) -> Role {
        if self.holdings.is_conservative(resource) {
            let demand: u64 = claims.iter().map(|claim| claim.peak).sum();
            return if demand > self.capacity(resource) { Role::Lock } else { Role::Ample };
        }
        match self.skeleton.resources()[resource as usize].excess {
            Excess::Waits => Role::Counter,
            Excess::Grows => Role::Signal { wraps: false },
            Excess::Wraps => Role::Signal { wraps: true },
        }
    }

    /// Every reachable edge, thread by thread, with its thread and the position that it leaves.
    pub fn edges(&self) -> impl Iterator<Item = (usize, u32, &'a Edge)> {
        self.skeleton.threads().iter().enumerate().flat_map(move |(t, thread)| {
            let reached = thread.edges().filter(move |&(p, _)| self.reachable[t][p as usize]);
            reached.map(move |(p, edge)| (t, p, edge))
        })
    }

    pub fn role(&self, resource: u32) -> Role {
        self.roles[resource as usize]
    }

    pub fn capacity(&self, resource: u32) -> u64 {
        self.skeleton.resources()[resource as usize].capacity.into()
    }

    /// Where `thread` stands among the claims on a resource that it holds somewhere.
    pub fn claim_index(&self, resource: u32, thread: usize) -> usize {
        self.claims[resource as usize].partition_point(|claim| claim.thread < thread)
    }

    /// The locks and signals in `list`.
    pub fn semaphores(&self, list: &[Units]) -> impl Iterator<Item = Units> {
        let counts = |role| matches!(role, Role::Lock | Role::Signal { .. });
        list.iter().copied().filter(move |units| counts(self.role(units.resource)))
    }

    /// The [`Role::Counter`] resources that `edge` changes.
    pub fn counters(&self, edge: &Edge) -> impl Iterator<Item = u32> {
        let resources = edge.acquires.iter().chain(&edge.releases).map(|units| units.resource);
        resources.filter(|&resource| self.role(resource) == Role::Counter)
    }

    /// The bound on [`Access::variable`].
    pub fn variables(&self) -> usize {
        self.skeleton.variables().len() + self.roles.len()
    }

    pub fn accesses(&self, edge: &Edge) -> impl Iterator<Item = Access> {
        let first_counter = self.skeleton.variables().len();
        let reads = edge.reads.iter().map(|&v| Access { variable: v as usize, writes: false });
        let writes = edge.writes.iter().map(|&v| Access { variable: v as usize, writes: true });
        let counters = self.counters(edge).flat_map(move |r| {
            [false, true].map(|writes| Access { variable: first_counter + r as usize, writes })
        });
        reads.chain(writes).chain(counters)
    }
}

fn reachable(thread: &crate::Thread) -> Vec<bool> {
    let mut reached = vec![false; thread.positions.len()];
    reached[0] = true;
    let mut pending = vec![0];
    while let Some(position) = pending.pop() {
        for edge in &thread.positions[position].edges {
            if !std::mem::replace(&mut reached[edge.target as usize], true) {
                pending.push(edge.target as usize);
            }
        }
    }
    reached
}
