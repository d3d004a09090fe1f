//! Finds our process types and variables among the structs of `pan.h`.

use super::features::declared_name;
use dihom_base::hash::HashSet;
use dihom_language::program::{Program, Variable, VariableId};
use std::collections::BTreeMap;

pub struct Structs {
    /// SPIN's number for each of our process types.
    pub numbers: Vec<u32>,
    /// The field of each scalar local that is known for certain.
    pub fields: BTreeMap<VariableId, String>,
    /// The globals in `pan`'s state. It leaves out those that nothing reads.
    pub globals: Vec<VariableId>,
}

impl Structs {
    pub fn find(program: &Program, header: &str) -> Result<Self, String> {
        let state = header.split_once("typedef struct State {\n");
        let state = state.and_then(|(_, after)| members(after)).ok_or("pan.h has no state")?;
        let state: HashSet<_> = state.into_iter().collect();
        let globals = (0..).zip(&program.variables).filter(|(_, v)| v.owner.is_none());
        let globals = globals.filter(|(_, global)| state.contains(declared_name(global)));
        let globals = globals.map(|(id, _)| id).collect();
        let mut structs = Self { numbers: Vec::new(), fields: BTreeMap::new(), globals };
        for (owner, proctype) in (0..).zip(&program.proctypes) {
            let name = if proctype.name == "init" { ":init:" } else { &proctype.name };
            let (number, fields) = declaration(header, name)
                .ok_or_else(|| format!("pan.h has no struct for {}", proctype.name))?;
            structs.numbers.push(number);
            let locals = || (0..).zip(&program.variables).filter(|(_, v)| v.owner == Some(owner));
            for (id, local) in locals().filter(|(_, local)| local.dimensions.is_empty()) {
                let namesakes = locals().filter(|(_, other)| other.name_parts == local.name_parts);
                let fitting: Vec<_> = fields.iter().filter(|field| fits(field, local)).collect();
                if let ([field], 1) = (&fitting[..], namesakes.count()) {
                    structs.fields.insert(id, (**field).to_owned());
                }
            }
        }
        Ok(structs)
    }

    /// The locals that the bridge cannot read.
    pub fn unreadable(&self, program: &Program) -> Vec<VariableId> {
        let locals = (0..).zip(&program.variables).filter(|(_, variable)| variable.owner.is_some());
        locals.map(|(id, _)| id).filter(|id| !self.fields.contains_key(id)).collect()
    }
}

/// The number and the fields of `typedef struct P0 { /* name */`.
fn declaration<'a>(header: &'a str, name: &str) -> Option<(u32, Vec<&'a str>)> {
    let (before, after) = header.split_once(&format!(" {{ /* {name} */\n"))?;
    let number = before.rsplit_once("typedef struct P")?.1.parse().ok()?;
    Some((number, members(after)?))
}

/// The names of the fields up to the end of a struct.
fn members(text: &str) -> Option<Vec<&str>> {
    let lines = text.split_once("\n}")?.0.lines().map(str::trim);
    let declarations = lines.filter(|line| !line.starts_with('#'));
    let names = declarations.filter_map(|line| {
        line.strip_prefix("struct ").unwrap_or(line).split([' ', ';', '[']).nth(1)
    });
    Some(names.collect())
}

/// A local of an inner block has its scope in front, as in `_2_1_k`.
fn fits(field: &str, local: &Variable) -> bool {
    field.strip_suffix(local.name_parts[0].as_str()).is_some_and(|scope| {
        let numbers = scope.strip_prefix('_').and_then(|scope| scope.strip_suffix('_'));
        scope.is_empty()
            || numbers.is_some_and(|all| all.split('_').all(|one| one.parse::<u32>().is_ok()))
    })
}
