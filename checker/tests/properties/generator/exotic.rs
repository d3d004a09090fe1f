//! The parts of Promela beyond variables and locks. Each program gets a few of them.

use super::{Features, Generator};
use rand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub enum Exotic {
    /// Sends and receives only, so that the channel is a pair of semaphores.
    PlainChannel,
    ChannelTricks,
    Rendezvous,
    Timeout,
    Unless,
    Provided,
    Priorities,
    Remote,
    Claims,
    /// What `pan` stops at with an error: `xr`, `xs`, `D_proctype`, and misuses of channels.
    Breaches,
}

impl Exotic {
    pub fn choose(rng: &mut impl Rng, features: Features) -> Vec<Self> {
        use Exotic::*;
        let mut all = vec![
            PlainChannel,
            ChannelTricks,
            Rendezvous,
            Timeout,
            Unless,
            Provided,
            Priorities,
            Remote,
            Claims,
        ];
        let wanted = features.exotic && rng.random_bool(0.6);
        all.retain(|&kind| {
            wanted
                && rng.random_bool(if matches!(kind, PlainChannel | Rendezvous) {
                    0.4
                } else {
                    0.15
                })
        });
        if wanted && features.faults && rng.random_bool(0.15) {
            all.push(Breaches);
        }
        if features.channels {
            all.push(if rng.random_bool(0.75) { Rendezvous } else { PlainChannel });
        }
        let rendezvous = all.contains(&Rendezvous);
        all.retain(|&kind| kind != Priorities || !rendezvous);
        all
    }
}

impl Generator {
    fn has(&self, kind: Exotic) -> bool {
        self.exotic.contains(&kind)
    }

    pub(super) fn declare_channels(&mut self) -> String {
        let rendezvous =
            if self.has(Exotic::Rendezvous) { "chan z[2] = [0] of { byte };\n" } else { "" };
        format!("chan c[2] = [{}] of {{ byte, bit }};\n{rendezvous}", 1 + self.below(2))
    }

    pub(super) fn decorate(&mut self, mut head: String) -> String {
        if self.has(Exotic::Priorities) && head.starts_with("active") {
            head += &format!(" priority {}", 1 + self.below(2));
        }
        if self.has(Exotic::Provided) && self.percent(50) {
            let subject = match self.below(6) {
                0 if self.has(Exotic::Rendezvous) => "len(z[0])",
                1 if self.has(Exotic::Remote) => "_last",
                2 if self.has(Exotic::Breaches) => "v[v[0]]",
                _ => "v[0]",
            };
            head += &format!(" provided ({subject} != {})", 1 + self.below(2));
        }
        if self.has(Exotic::Breaches) && self.percent(30) {
            head = head.replace("proctype", "D_proctype");
        }
        head
    }

    pub(super) fn exclusive_uses(&mut self) -> &'static str {
        if !self.has(Exotic::Breaches) || self.percent(60) {
            return "";
        }
        self.pick(&[" xr r;", " xs r;", " xr c[id % 2];", " xs c[v[0] % 2];"])
    }

    /// Handshakes in which a process chooses, or which may go on for ever.
    fn relay(&mut self) -> String {
        let (data, value, end) = (self.data(), self.below(2), self.end_label(70));
        let (first, second) = (format!("z[{value}]"), format!("z[{}]", 1 - value));
        match self.below(if self.features.loops { 7 } else { 4 }) {
            0 => format!("skip; {end}if :: z[0]?_ :: z[1]?_ fi"),
            1 => format!("atomic {{ {data}; {end}{first}!0 }}"),
            2 => format!("skip; {end}{first}!0"),
            3 => format!("skip; {end}{first}?eval(len({first}) - 1)"),
            4 => format!("skip; {end}do :: {first}?_; {second}!0 od"),
            5 if self.features.faults => {
                format!("skip; {end}do :: atomic {{ {first}?_; {second}!0 }} od")
            }
            _ if self.features.faults => format!("atomic {{ {first}?_; do :: t = 1 od }}"),
            _ => format!("{first}!0; {end}do :: {second}?_; {first}!0 od"),
        }
    }

    pub(super) fn claims(&mut self) -> String {
        let count = if self.has(Exotic::Claims) { 1 + self.below(2) } else { 0 };
        let claim = |index| {
            let formula = match self.below(4) {
                0 if self.has(Exotic::Remote) => "!(p0@here && p1@here)".to_owned(),
                1 => "len(c[0]) + sig < 2".to_owned(),
                _ => format!("v[0] + v[{}] != {}", self.variables - 1, 2 + self.below(3)),
            };
            format!("ltl claim{index} {{ [] ({formula}) }}\n")
        };
        (0..count).map(claim).collect()
    }

    pub(super) fn exotic_statement(&mut self, depth: u32) -> String {
        let (variable, data, test) = (self.variable(), self.data(), self.test());
        let (value, end) = (self.below(3), self.end_label(50));
        let options = match self.pick(&self.exotic.clone()) {
            Exotic::PlainChannel => vec![
                format!("c[0]!{variable},1"),
                format!("c[0]!{value},0"),
                format!("c[_pid % 2]!{value},1"),
                format!("skip; {end}c[0]?{variable},_"),
                format!("if :: c[0]?t,1 :: c[0]?_,0 -> {data} fi"),
                format!("if :: c[1]?{variable},_ :: {test} fi"),
            ],
            Exotic::ChannelTricks => vec![
                format!("c[0]!!{variable},1"),
                format!("r!{value},0"),
                format!("r = c[{variable} % 2]"),
                format!("skip; {end}r??eval({variable}),t"),
                format!("if :: c[0]?<{variable},1> :: empty(c[0]) fi"),
                format!("if :: c[0]??[{value},1] -> {data} :: else fi"),
                format!("atomic {{ nfull(c[0]) -> c[0]!{value},1 }}"),
                format!("atomic {{ {data}; c[0]?t,_; {data} }}"),
                "assert(len(r) != 2)".to_owned(),
            ],
            Exotic::Rendezvous if self.percent(40) => vec![self.relay()],
            Exotic::Rendezvous => vec![
                format!("skip; {end}z[0]!{variable}"),
                format!("skip; {end}z[0]?{variable}"),
                format!("if :: z[0]?{value} :: z[1]?t :: z[0]!{value} fi"),
                format!("if :: z[{variable} % 2]!1 :: z[0]?_ :: {test} fi"),
                format!("atomic {{ {data}; z[0]!{value}; {} }}", self.data()),
                format!("atomic {{ z[0]?t; {data}; {} }}", self.assertion()),
                "atomic { v[0] = 2; z[0]!0 }".to_owned(),
                "skip; z[0]?v[0]".to_owned(),
                "atomic { z[0]?t; z[1]!t }".to_owned(),
                format!("if :: z[0]!{value} :: else -> {data} fi"),
            ],
            Exotic::Timeout => vec![
                format!("if :: {test} :: timeout -> {data} fi"),
                "timeout".to_owned(),
                format!("d_step {{ timeout; {variable} = timeout }}"),
                format!("atomic {{ {data}; timeout; {data} }}"),
            ],
            Exotic::Unless => {
                let escape = if self.has(Exotic::Rendezvous) {
                    self.pick(&["z[0]?t", "z[0]!1"])
                } else {
                    "v[0] == 1"
                };
                vec![
                    format!("{{ {} }} unless {{ {escape} -> {data} }}", self.block(depth + 2)),
                    format!("{{ {data}; {test} }} unless {{ v[0] == 2 }}"),
                ]
            }
            Exotic::Priorities => vec![
                format!("set_priority({value}, {})", 1 + self.below(3)),
                format!("assert(get_priority({value}) != 3)"),
            ],
            Exotic::Remote => vec![
                "assert(!p0@here)".to_owned(),
                format!("if :: p0[{value}]@here -> {data} :: else fi"),
                "assert(p0:t != 2)".to_owned(),
                format!("assert(_last != {value} || {test})"),
                if self.has(Exotic::Rendezvous) {
                    data
                } else {
                    let other = if self.has(Exotic::Breaches) { "true" } else { "_pid != V" };
                    let asks = format!("{other} && enabled(V)").replace('V', &value.to_string());
                    format!("if :: {asks} -> {data} :: else fi")
                },
            ],
            Exotic::Breaches => {
                let any = if self.has(Exotic::Rendezvous) { "z[0]" } else { "c[1]" };
                vec![
                    format!("c[{value} % 2]!1,1"),
                    format!("skip; {end}r?_,_"),
                    format!("if :: c[0]?[1,1,{value}] :: else fi"),
                    format!("if :: {test} && {any}?[1] :: else fi"),
                    format!("if :: {test} -> d_step {{ {data}; {any}!1 }} :: else fi"),
                    format!("if :: {test} -> {any}?<t> :: else fi"),
                ]
            }
            Exotic::Provided | Exotic::Claims => vec![data],
        };
        options[self.below(options.len() as u32) as usize].clone()
    }
}
