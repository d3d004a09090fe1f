//! The parts of `dihom_model.h` that the bridge holds `pan` to.

use super::header::array;
use super::structs::Structs;
use dihom_base::hash::HashSet;
use dihom_language::program::{Program, Variable};
use dihom_reduction::{Condition, Position, Skeleton};

/// For each position of each thread, where a step may lead and whether there is always one.
pub fn steps(skeleton: &Skeleton) -> String {
    let (mut promises, mut targets) = (Vec::new(), vec![0]);
    for position in skeleton.threads().iter().flat_map(|thread| &thread.positions) {
        let mut own: Vec<_> = position.edges.iter().map(|edge| edge.target).collect();
        own.sort_unstable();
        own.dedup();
        promises.push(format!("{{{}, {}, {}}}", targets.len(), own.len(), always_moves(position)));
        targets.extend(own);
    }
    array("struct dihom_promise dihom_promises", &promises) + &array("int dihom_targets", &targets)
}

fn always_moves(position: &Position) -> bool {
    let with = |condition| position.edges.iter().filter(move |edge| edge.condition == condition);
    with(Condition::Always).any(|edge| edge.acquires.is_empty())
        || (with(Condition::Branch).next().is_some()
            && with(Condition::Branch).all(|edge| edge.acquires.is_empty()))
}

/// A function that names a global whose value is not the model's initial one.
pub fn initial_values(program: &Program, structs: &Structs) -> String {
    let mut text = "static const char *dihom_differing_global(void)\n{\n    int i;\n".to_owned();
    for variable in structs.globals.iter().map(|&id| &program.variables[id as usize]) {
        let count = variable.initial.len();
        let uniform = variable.initial.iter().all(|&value| value == variable.initial[0]);
        let values = if uniform { &variable.initial[..1] } else { &variable.initial };
        text += &format!(
            "    for (i = 0; i < {count}; i++) {{\n{}        if ({} != values[i % {}]) return \"{}\";\n    }}\n",
            array("int values", values),
            element_at_i(variable),
            values.len(),
            variable.name(),
        );
    }
    text + "    return NULL;\n}\n"
}

fn element_at_i(variable: &Variable) -> String {
    let mut element = format!("now.{}", variable.name_parts[0]);
    let mut stride: u32 = variable.dimensions.iter().product();
    for (size, part) in variable.dimensions.iter().zip(&variable.name_parts[1..]) {
        stride /= size;
        element += &format!("[i / {stride} % {size}]{part}");
    }
    element
}

/// By `pan`'s number for a transition, whether statement merging makes it lead elsewhere. Each
/// text is a `pan.t`.
pub fn merged(unmerged: &str, merged: &str) -> Result<String, &'static str> {
    const UNKNOWN: &str = "pan.t has an unknown form";
    let (before, after) = (targets(unmerged).ok_or(UNKNOWN)?, targets(merged).ok_or(UNKNOWN)?);
    let last = before.iter().map(|&(id, _)| id).max().ok_or(UNKNOWN)?;
    let mut moved = vec![0_u8; last + 1];
    for &(id, _) in before.difference(&after) {
        moved[id] = 1;
    }
    Ok(array("bool dihom_merged", &moved))
}

/// The number and target of each `= settr(number,atom,target,..)`, up to those of `pan`'s own claim.
fn targets(table: &str) -> Option<HashSet<(usize, u32)>> {
    let (own, _) = table.rsplit_once("/* np_ demon: */")?;
    let mut targets = HashSet::default();
    for (_, arguments) in own.lines().filter_map(|line| line.split_once("= settr(")) {
        let mut numbers = arguments.split(',').map(str::trim);
        targets.insert((numbers.next()?.parse().ok()?, numbers.nth(1)?.parse().ok()?));
    }
    Some(targets)
}
