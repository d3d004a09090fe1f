//! Facts about the whole model that building one thread may need. They are learnt by building,
//! and a build that relied on too little is made again.

use super::prelude::Start;
use dihom_base::hash::{HashMap, HashSet};
use dihom_language::program::{Channel, ChannelEnd, IntType, Meaning, ProctypeId, Program};

#[derive(Clone, Copy)]
pub struct Instance<'a> {
    pub declared: &'a Channel,
    /// The thread and the process type that create it.
    pub owner: Option<(u32, ProctypeId)>,
}

/// Every channel that can exist. The one at index `i` has the id `i + 1`.
#[derive(Clone)]
pub struct Channels<'a> {
    pub list: Vec<Instance<'a>>,
    first_of_owner: HashMap<(u32, ProctypeId), usize>,
}

impl<'a> Channels<'a> {
    pub fn of(program: &'a Program) -> Self {
        let list = program.channels.iter().map(|declared| Instance { declared, owner: None });
        Self { list: list.collect(), first_of_owner: HashMap::default() }
    }

    /// The channels that a process creates, with their indices.
    pub fn of_process(
        &mut self,
        program: &'a Program,
        thread: u32,
        proctype: ProctypeId,
    ) -> impl Iterator<Item = (usize, &'a Channel)> + use<'a> {
        let declared = &program.proctypes[proctype as usize].channels;
        let owner = (thread, proctype);
        let first = *self.first_of_owner.entry(owner).or_insert_with(|| {
            self.list
                .extend(declared.iter().map(|declared| Instance { declared, owner: Some(owner) }));
            self.list.len() - declared.len()
        });
        (first..).zip(declared)
    }
}

pub struct Knowledge<'a> {
    pub channels: Channels<'a>,
    /// For each thread, the process types that it may play.
    pub occupants: Vec<Vec<ProctypeId>>,
    /// By channel and field: the one value that is ever sent in it. Such a field needs no cells.
    pub constant_fields: HashMap<(usize, usize), i32>,
    /// The channel ends whose `xr` or `xs` claim may be broken.
    pub contested: HashSet<(usize, ChannelEnd)>,
    /// More channels may be live at once than SPIN allows.
    pub counts_channels: bool,
    /// For a recycled thread, the others that may use its channels.
    pub channel_users: HashMap<u32, Vec<u32>>,
}

impl<'a> Knowledge<'a> {
    pub fn at(start: &Start<'a>) -> Self {
        Self {
            channels: start.channels.clone(),
            occupants: start.processes.iter().map(|&(proctype, _)| vec![proctype]).collect(),
            constant_fields: HashMap::default(),
            contested: HashSet::default(),
            counts_channels: false,
            channel_users: HashMap::default(),
        }
    }

    /// A bound on the channels that are live at once.
    pub fn most_channels(&self, program: &Program) -> usize {
        let own = |&proctype: &ProctypeId| program.proctypes[proctype as usize].channels.len();
        let local = self.occupants.iter().filter_map(|types| types.iter().map(own).max());
        program.channels.len() + local.sum::<usize>()
    }
}

/// A channel's id is a byte in SPIN, which reuses ids sooner than the model does.
pub fn stored_type(int_type: IntType, meaning: Meaning) -> IntType {
    if meaning == Meaning::Channel { IntType::INT } else { int_type }
}
