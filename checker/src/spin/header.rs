//! Writes `dihom_model.h`: the skeleton, and the tables that lead from `pan`'s state to it.
//! `bridge/base.c` declares their types.

use super::places::{Places, prelude, removes_ended};
use super::structs::Structs;
use super::{Library, Options, channels, promises};
use dihom_base::hash::{HashMap, HashSet};
use dihom_base::limits::StopReason;
use dihom_language::program::{Action, NodeId, Proctype, Program, Transition};
use dihom_model::abstraction::Abstraction;
use dihom_model::specialise::{self, specialise_within};
use dihom_model::{Effect, Model, Thread};
use dihom_reduction::Skeleton;
use dihom_search::holes;
use std::fmt::Display;

const LIMIT: &str = "a limit was reached while the skeleton was made";

/// What SPIN generated for the model.
pub struct Generated {
    /// The reduced verifier's `pan.h` and `pan.t`.
    pub header: String,
    pub transitions: String,
    /// The plain verifier's `pan.t`.
    pub merged_transitions: String,
}

/// The error says why the model must run unreduced.
pub fn of(
    program: &Program,
    generated: &Generated,
    library: Option<&Library>,
    options: &Options,
) -> Result<String, String> {
    let structs = Structs::find(program, &generated.header)?;
    let Located { model, prelude: (prelude_pid, prelude_steps), tables } =
        located(program, &structs, options)?;
    let skeleton = skeleton(program, &model, options).map_err(|_| LIMIT)?;
    // Deadlocks are kept even if a thread is ignored for ever.
    let edges = model.threads.iter().flat_map(Thread::edges);
    let guards_cycles = edges.flat_map(|(_, edge)| edge.effects()).any(Effect::is_observed);
    let constants: [(&str, &dyn Display); 7] = [
        ("LIBRARY_PATH", &library.map_or_else(|| "NULL".to_owned(), Library::c_string)),
        ("PROCTYPES", &program.proctypes.len()),
        ("THREADS", &model.threads.len()),
        ("PRELUDE_PID", &prelude_pid),
        ("PRELUDE_STEPS", &prelude_steps),
        ("REMOVES_ENDED", &u8::from(removes_ended(&model))),
        ("GUARDS_CYCLES", &u8::from(guards_cycles)),
    ];
    let constants = constants.map(|(name, value)| format!("#define DIHOM_{name} {value}\n"));
    Ok([
        "/* Made by `dihom spin` for model.pml. */\n".to_owned(),
        constants.concat(),
        tables,
        promises::steps(&skeleton),
        promises::merged(&generated.transitions, &generated.merged_transitions)?,
        promises::initial_values(program, &structs),
        local_reader(program, &structs),
        array("unsigned char dihom_skeleton", &skeleton.to_bytes()),
    ]
    .join("\n"))
}

/// A model in which the bridge can tell where each thread stands.
struct Located {
    model: Model,
    prelude: (u32, usize),
    tables: String,
}

/// The less that is run ahead of the search, the less is known, and the more `pan`'s state shows.
fn located(program: &Program, structs: &Structs, options: &Options) -> Result<Located, String> {
    let mut obstacle = "";
    for (vacates_threads, has_prelude) in [(false, true), (true, true), (true, false)] {
        let shape = specialise::Options {
            assertions: !options.ignore_assertions,
            unfolded: structs.unreadable(program),
            prelude: has_prelude,
            vacates_threads,
            ..Default::default()
        };
        let model = specialise_within(program, shape, &options.limits())
            .map_err(|refusal| refusal.message)?
            .map_err(|_| LIMIT)?;
        channels::check(program, &model)?;
        if model.faults_at_start {
            return Err("an initialiser fails".to_owned());
        }
        match prelude(program, &model).and_then(|it| Ok((it, tables(program, &model, structs)?))) {
            Ok((prelude, tables)) => return Ok(Located { model, prelude, tables }),
            Err(reason) => obstacle = reason,
        }
    }
    Err(obstacle.to_owned())
}

/// `pan` cannot start again when a semaphore overflows, so one that may is plain data.
fn skeleton(program: &Program, model: &Model, options: &Options) -> Result<Skeleton, StopReason> {
    let mut wrapped = Vec::new();
    loop {
        let mut abstraction = Abstraction::of(program, model, &wrapped, &|_| 0);
        if abstraction.watched.is_empty() {
            holes::add_within(program, model, &mut abstraction, options.limits())?;
            return Ok(abstraction.skeleton);
        }
        wrapped.extend(abstraction.watched.iter().map(|(cell, _)| *cell));
    }
}

fn tables(program: &Program, model: &Model, structs: &Structs) -> Result<String, &'static str> {
    let mut first_nodes = vec![0];
    for proctype in &program.proctypes {
        first_nodes.push(first_nodes[first_nodes.len() - 1] + proctype.nodes.len() as u32);
    }
    // C has no empty arrays, so each that could be starts with an unused entry.
    let (mut threads, mut places, mut values) = (Vec::new(), vec!["{0}".to_owned()], vec![0]);
    let mut live = HashMap::default();
    let mut first_promise = 0;
    for thread in &model.threads {
        let Places { known, absent, fresh } = Places::of(thread)?;
        let (absent, fresh) = (optional(absent), optional(fresh));
        let (first, count) = (places.len(), known.len());
        threads.push(format!("{{{first}, {count}, {absent}, {fresh}, {first_promise}}}"));
        first_promise += thread.visible;
        for (place, position) in known {
            let node = first_nodes[place.proctype as usize] + place.node;
            places.push(format!("{{{node}, {}, {position}}}", values.len()));
            values.extend(place.folded.iter().map(|(_, value)| value));
            live.insert(node, &place.folded[..]);
        }
    }
    let (mut proctypes, mut nodes) = (Vec::new(), Vec::new());
    let (mut steps, mut locals) = (vec!["{0}".to_owned()], vec![0]);
    for ((proctype, n), first) in program.proctypes.iter().zip(&structs.numbers).zip(first_nodes) {
        proctypes.push(format!("{{{n}, _start{n}, _nstates{n}, {first}}}"));
        for (id, node) in (first..).zip(&proctype.nodes) {
            let (count, live) = (node.transitions.len(), live.get(&id).copied().unwrap_or(&[]));
            nodes.push(format!("{{{}, {count}, {}, {}}}", steps.len(), locals.len(), live.len()));
            locals.extend(live.iter().map(|(variable, _)| variable));
            steps.extend(node.transitions.iter().map(|each| step(proctype, first, each)));
        }
    }
    Ok([
        array("struct dihom_proctype dihom_proctypes", &proctypes),
        array("struct dihom_node dihom_nodes", &nodes),
        array("struct dihom_step dihom_steps", &steps),
        array("int dihom_locals", &locals),
        array("struct dihom_thread dihom_threads", &threads),
        array("struct dihom_place dihom_places", &places),
        array("int dihom_values", &values),
    ]
    .join("\n"))
}

fn step(proctype: &Proctype, first_node: u32, transition: &Transition) -> String {
    let kind = match transition.action {
        Action::Else => 'e',
        Action::Assert(_) => 'a',
        Action::Print { .. } => 'p',
        Action::Run { .. } => 'r',
        Action::Assign(_) => '=',
        _ => 'g',
    };
    let is_jump = |text: &str| text == "break" || text.starts_with("goto ");
    let jumps = matches!(transition.action, Action::Skip) && is_jump(&transition.text);
    let end = d_step_end(proctype, transition);
    let atomic = end.is_some_and(|(_, atomic)| atomic);
    let target = optional(end.map(|(node, _)| first_node + node));
    format!("{{'{kind}', {atomic}, {}, {jumps}, {target}}}", !transition.yields_to.is_empty())
}

/// Where the transition leads once any `d_step` is over, and whether it keeps control there.
fn d_step_end(proctype: &Proctype, first: &Transition) -> Option<(NodeId, bool)> {
    let (mut seen, mut ends, mut pending) = (HashSet::default(), HashSet::default(), vec![first]);
    while let Some(transition) = pending.pop() {
        let node = &proctype.nodes[transition.target as usize];
        if !node.in_d_step {
            ends.insert((transition.target, transition.atomic));
        } else if seen.insert(transition.target) {
            pending.extend(&node.transitions);
        }
    }
    ends.iter().next().copied().filter(|_| ends.len() == 1)
}

fn local_reader(program: &Program, structs: &Structs) -> String {
    let mut text = "static int dihom_local(const void *process, int variable)\n{\n".to_owned();
    text += "    switch (variable) {\n";
    for (&id, field) in &structs.fields {
        let Some(owner) = program.variables[id as usize].owner else { continue };
        let number = structs.numbers[owner as usize];
        text += &format!("    case {id}: return ((const P{number} *) process)->{field};\n");
    }
    text + "    default: abort();\n    }\n}\n"
}

fn optional(value: Option<u32>) -> String {
    value.map_or("DIHOM_NONE".to_owned(), |value| value.to_string())
}

pub fn array(declaration: &str, entries: &[impl Display]) -> String {
    let line = |entries: &[_]| entries.iter().map(|entry| format!(" {entry},")).collect::<String>();
    let lines: String = entries.chunks(8).map(|chunk| format!("   {}\n", line(chunk))).collect();
    format!("static const {declaration}[] = {{\n{lines}}};\n")
}
