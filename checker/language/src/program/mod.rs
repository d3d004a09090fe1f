//! A model after parsing: flat integer variables, and one automaton for each process type.
//! Both languages lower to this, and trails name its transitions.

mod channels;
mod claims;
mod expr;
mod formula;
mod waits;
mod walk;

pub use channels::ChannelNames;
pub use claims::{
    Claim, ClaimBody, ClaimKind, CycleLabel, Event, Never, Premise, Refutation, Trace, TraceNode,
};
pub use expr::{BinaryOp, Expr, IntType, Pattern, Place, Receive, UnaryOp};
pub use formula::{Connective, Formula};
pub use waits::{Idling, Waits};

use dihom_base::source::Span;

pub type VariableId = u32;
pub type ProctypeId = u32;
pub type NodeId = u32;

/// SPIN's limit on live processes.
pub const MAX_PROCESSES: usize = 255;
/// And on live channels.
pub const MAX_CHANNELS: usize = 255;

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub variables: Vec<Variable>,
    /// The global channels. The one at index `i` has the id `i + 1`; the id 0 is no channel.
    pub channels: Vec<Channel>,
    pub proctypes: Vec<Proctype>,
    /// The processes that exist at the start, by pid.
    pub initial: Vec<InitialProcess>,
    pub mtypes: Vec<MtypeSet>,
    pub claims: Vec<Claim>,
    /// In the order of the text, and once each however often an inline repeats it.
    pub cycle_labels: Vec<CycleLabel>,
    /// The `trace` or `notrace` whose node is part of the state, if one is being checked.
    pub followed_trace: Option<Trace>,
}

/// An integer or an array of them. Each leaf of a `typedef` is a variable of its own.
#[derive(Clone, Debug)]
pub struct Variable {
    /// The text round the indices, one part more than `dimensions`:
    /// `["x"]`, `["a", ""]` for `a[i]`, `["q", ".slot", ".id"]` for `q[i].slot[j].id`.
    pub name_parts: Vec<String>,
    pub dimensions: Vec<u32>,
    pub int_type: IntType,
    pub meaning: Meaning,
    /// The process type that it is local to.
    pub owner: Option<ProctypeId>,
    /// One truncated value for each element, last index fastest.
    pub initial: Vec<i32>,
    pub hidden: bool,
    pub span: Span,
}

/// How a value is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Meaning {
    Number,
    Boolean,
    /// An index into [`Program::mtypes`].
    Mtype(u32),
    Channel,
}

#[derive(Clone, Debug)]
pub struct MtypeSet {
    /// Empty for the plain `mtype`.
    pub name: String,
    /// The name at index `i` has the value `i + 1`.
    pub names: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Channel {
    /// The variable, and the element of it, that names the channel at first. A global's
    /// [`Variable::initial`] holds the id already; a local gets it when its process starts.
    pub variable: VariableId,
    pub element: u32,
    /// 0 for a rendezvous.
    pub capacity: u32,
    /// The fields of a message, with `typedef`s flattened.
    pub fields: Vec<(IntType, Meaning)>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct InitialProcess {
    pub proctype: ProctypeId,
    pub priority: u8,
}

#[derive(Clone, Debug, Default)]
pub struct Proctype {
    pub name: String,
    /// One scalar place with constant indices for each argument of [`Action::Run`].
    pub parameters: Vec<Place>,
    /// The channels that each new process creates, in order.
    pub channels: Vec<Channel>,
    /// Run in order when a process is created, after its parameters and channels are set.
    pub initialisers: Vec<(Place, Expr)>,
    pub provided: Option<Expr>,
    /// Claimed after the initialisers have run.
    pub exclusive: Vec<ExclusiveUse>,
    /// `D_proctype`: it is an error if two of its transitions are enabled at once.
    pub deterministic: bool,
    /// An end label of it lands where only SPIN's statement merging puts it.
    pub has_merged_end: bool,
    /// A process starts at node 0. A node with no transition is the end of the body.
    pub nodes: Vec<Node>,
    /// The statements that no node offers, since no path leads to them. Their targets mean nothing.
    pub stranded: Vec<Transition>,
    pub span: Span,
}

/// `xs` or `xr`: no other process may use this end of the channel.
#[derive(Clone, Debug)]
pub struct ExclusiveUse {
    pub channel: Expr,
    pub end: ChannelEnd,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ChannelEnd {
    Sending,
    Receiving,
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    /// In SPIN's order. Stored trails hold indices into this list, so the order is fixed for good.
    pub transitions: Vec<Transition>,
    /// The end of the body, or an `end` label: staying here is no deadlock.
    pub valid_end: bool,
    pub accepting: bool,
    pub progress: bool,
    /// Past the first statement of a `d_step`, where blocking is a run-time error.
    pub in_d_step: bool,
    pub labels: Vec<String>,
    /// What `pc_value` gives: distinct within a process type, and never 0. It is not SPIN's number.
    pub number: u32,
}

/// The kinds of label that mean something, as a node has them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Labels {
    pub end: bool,
    pub accept: bool,
    pub progress: bool,
}

/// The kinds that speak of endless runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mark {
    Accept,
    Progress,
}

/// One basic statement.
#[derive(Clone, Debug)]
pub struct Transition {
    pub action: Action,
    pub target: NodeId,
    /// Transitions of the same node that disable this one while their action is executable.
    /// This is how `else`, the fixed choice in a `d_step`, and `unless` are expressed.
    pub yields_to: Vec<u32>,
    /// Afterwards only this process may move, unless it is blocked.
    pub atomic: bool,
    /// SPIN makes one step of this and the next. Only a claim that counts steps can tell.
    pub merged: bool,
    /// It is one of the statements of a `d_step`, the first included.
    pub in_d_step: bool,
    /// It leads out of an `unless`.
    pub escape: bool,
    /// Tells the statements of a process type apart, since several nodes may offer one. `None` for
    /// a jump, which is a step on some ways to it and not on others.
    pub statement: Option<u32>,
    /// The statement itself.
    pub span: Span,
    /// The calls of the inlines that it is in, outermost first.
    pub calls: Vec<Span>,
    /// The statement after expansion, on one line.
    pub text: String,
}

#[derive(Clone, Debug)]
pub enum Action {
    /// `skip`, or a jump that is a step of its own.
    Skip,
    /// Executable like `Skip`; [`Transition::yields_to`] makes it an `else`.
    Else,
    /// Executable when the value is not 0.
    Guard(Expr),
    /// Assignments in order, as one step.
    Assign(Vec<(Place, Expr)>),
    Assert(Expr),
    /// `format` has its escapes decoded. `printm(x)` is `printf("%e", x)`.
    Print {
        format: String,
        arguments: Vec<Expr>,
        /// For each argument, the index of its `mtype` in [`Program::mtypes`], if it has one.
        mtypes: Vec<Option<u32>>,
    },
    Run {
        proctype: ProctypeId,
        arguments: Vec<Expr>,
        priority: Option<u8>,
        pid: Option<Place>,
    },
    Send {
        channel: Expr,
        values: Vec<Expr>,
        sorted: bool,
    },
    /// With `keep`, the message stays in the channel: `c?<x>`.
    Receive {
        receive: Receive,
        keep: bool,
    },
    SetPriority {
        pid: Expr,
        priority: Expr,
    },
}

impl Variable {
    /// The name without indices, such as `q[].id`; a plain array is just `a`.
    pub fn name(&self) -> String {
        let name = self.name_parts.join("[]");
        name.strip_suffix("[]").unwrap_or(&name).to_owned()
    }

    /// The place of one element, for the variable with this `id`.
    pub fn place(&self, id: VariableId, element: u32) -> Place {
        let mut stride: u32 = self.dimensions.iter().product();
        let index = |size: &u32| {
            stride /= size;
            Expr::Const((element / stride % size) as i32)
        };
        Place { variable: id, indices: self.dimensions.iter().map(index).collect() }
    }

    /// The name of one element, such as `q[2].id`.
    pub fn element_name(&self, element: u32) -> String {
        let mut name = self.name_parts[0].clone();
        let mut stride: u32 = self.dimensions.iter().product();
        for (size, part) in self.dimensions.iter().zip(&self.name_parts[1..]) {
            stride /= size;
            name += &format!("[{}]{part}", element / stride % size);
        }
        name
    }
}

impl Labels {
    #[must_use]
    pub fn with(self, other: Self) -> Self {
        Self {
            end: self.end || other.end,
            accept: self.accept || other.accept,
            progress: self.progress || other.progress,
        }
    }
}

impl Node {
    pub fn has(&self, mark: Mark) -> bool {
        match mark {
            Mark::Accept => self.accepting,
            Mark::Progress => self.progress,
        }
    }
}

impl Transition {
    /// The place in the process's own body: the statement, or the outermost inline call.
    pub fn site(&self) -> Span {
        self.calls.first().copied().unwrap_or(self.span)
    }
}
