//! Random programs round a protocol of exclusion: right, or with one small thing changed.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// In each text, `#` stands for the protocol's number, `@` for a fresh one, and `N` for the processes.
pub struct Protocol {
    pub name: &'static str,
    pub declare: &'static str,
    /// `BODY` stands for what it protects. Tokens are kept apart by spaces, so that one can be changed.
    pub write: &'static str,
    /// The same for a reader, if several may be inside.
    pub read: Option<&'static str>,
}

const fn mutex(name: &'static str, declare: &'static str, write: &'static str) -> Protocol {
    Protocol { name, declare, write, read: None }
}

/// Those that become resources.
pub const LOCKS: [Protocol; 29] = [
    mutex(
        "recursive round a flag",
        "byte o# = 9 , d# ; bool l#;",
        "if :: o# == _pid -> d# ++ :: else -> atomic { ! l# -> l# = 1 } ; o# = _pid ; d# = 1 fi ; BODY ;
         d# -- ; if :: d# == 0 -> o# = 9 ; l# = 0 :: else fi",
    ),
    mutex(
        "fetch and or",
        "byte l#;",
        "do :: atomic { old = l# & 1 ; l# = l# | 1 } ; if :: old == 0 -> break :: else fi od ; BODY ; l# = l# & 254",
    ),
    mutex("checked", "bool l#;", "atomic { ! l# -> l# = 1 } ; BODY ; atomic { assert( l# ) ; l# = 0 }"),
    mutex("owner", "byte o# = 9;", "atomic { o# == 9 -> o# = _pid } ; BODY ; assert( o# == _pid ) ; o# = 9"),
    mutex("guarded", "byte o#;", "d_step { o# == 0 -> o# = _pid + 1 } ; BODY ; atomic { o# == _pid + 1 -> o# = 0 }"),
    mutex(
        "flag and owner",
        "bool l#; byte o# = 9;",
        "atomic { ! l# -> l# = 1 ; o# = _pid } ; BODY ; atomic { o# == _pid -> l# = 0 }",
    ),
    mutex(
        "recursive",
        "byte o# = 9 , d#;",
        "atomic { o# == 9 || o# == _pid -> o# = _pid ; d# ++ } ; atomic { o# == 9 || o# == _pid -> o# = _pid ; d# ++ } ; BODY ;
         atomic { d# -- ; if :: d# == 0 -> o# = 9 :: else fi } ; atomic { d# -- ; if :: d# == 0 -> o# = 9 :: else fi }",
    ),
    mutex(
        "recursive with a stale owner",
        "byte o# = 9 , d#;",
        "atomic { d# == 0 || o# == _pid -> o# = _pid ; d# ++ } ;
         atomic { if :: d# == 0 -> o# = _pid :: d# > 0 && o# == _pid fi ; d# ++ } ; BODY ; d# -- ; d# --",
    ),
    mutex(
        "monitor",
        "short o# = - 1 , d#;",
        "atomic { if :: o# == - 1 -> o# = _pid fi } ; d# ++ ; BODY ; d# -- ; if :: d# == 0 -> o# = - 1 :: else fi",
    ),
    mutex("printing", "bool l#;", "atomic { printf(\"x\") ; if :: ! l# -> l# = 1 fi } ; BODY ; l# = 0"),
    mutex("test first", "bool l#;", "! l# ; atomic { ! l# -> l# = 1 } ; BODY ; l# = 0"),
    mutex(
        "compare and swap",
        "bool l#;",
        "do :: atomic { if :: ! l# -> l# = 1 ; got = 1 :: else -> got = 0 fi } ; if :: got -> break :: else fi od ; BODY ; l# = 0",
    ),
    mutex(
        "compare and swap with an owner",
        "byte o#;",
        "again@: atomic { old = o# ; if :: old == 0 -> o# = _pid + 1 :: else fi } ; if :: old != 0 -> goto again@ :: else fi ; BODY ; o# = 0",
    ),
    mutex(
        "compare and swap in expressions",
        "bit l#;",
        "do :: d_step { old = ( l# == 0 ) ; l# = ( old -> 1 : l# ) } ; if :: old -> break :: else fi od ; BODY ; l# = 0",
    ),
    mutex(
        "while not swapped",
        "bool l#;",
        "got = 0 ; do :: ! got -> atomic { if :: l# == 0 -> l# = 1 ; got = 1 :: else fi } :: else -> break od ; BODY ; l# = 0",
    ),
    mutex(
        "test and test and set",
        "bool l#;",
        "do :: ! l# ; atomic { old = l# ; l# = 1 } ; if :: ! old -> break :: else fi od ; BODY ; l# = 0",
    ),
    mutex(
        "spin and test and set",
        "byte l#;",
        "do :: do :: l# == 1 -> skip :: else -> break od ; atomic { old = l# ; l# = 1 } ; if :: old == 0 -> break :: else fi od ; BODY ; l# = 0",
    ),
    mutex(
        "read and test and set",
        "byte l#;",
        "do :: old = l# ; if :: old == 0 -> atomic { old = l# ; l# = 1 } ; if :: old == 0 -> break :: else fi :: else fi od ; BODY ; l# = 0",
    ),
    mutex(
        "exchange",
        "bit l# = 1;",
        "old = 0 ; do :: old == 0 -> atomic { swap = l# ; l# = old ; old = swap } :: else -> break od ; BODY ; l# = 1",
    ),
    mutex("spin", "bool l#;", "do :: atomic { ! l# -> l# = 1 ; break } :: else od ; BODY ; l# = 0"),
    mutex(
        "key",
        "bool l#[2] ; byte k#;",
        "atomic { key = k# ; k# = ( k# + 1 ) % 2 } ; atomic { ! l#[key] -> l#[key] = 1 } ; KEYED ; l#[key] = 0",
    ),
    mutex(
        "key that wraps by a test",
        "byte l#[2] = 1 , k#;",
        "atomic { key = k# ; k# ++ ; if :: k# == 2 -> k# = 0 :: else fi } ; atomic { l#[key] > 0 -> l#[key] -- } ; KEYED ; l#[key] ++",
    ),
    mutex(
        "server",
        "chan s# = [0] of { bit } ; active proctype server#() { end: do :: s# ! 0 -> s# ? 1 od }",
        "s# ? 0 ; BODY ; s# ! 1",
    ),
    mutex(
        "server with a count",
        "chan s# = [0] of { bit } ; active proctype server#() { byte n = 1 ; do :: n == 1 -> end: s# ! 0 ; n = 0 :: n == 0 -> s# ? 1 ; n = 1 od }",
        "s# ? 0 ; BODY ; s# ! 1",
    ),
    mutex(
        "server that knows its client",
        "chan p# = [0] of { byte } , v# = [0] of { byte } ; active proctype server#() { byte who ; end: do :: p# ? who ; v# ? eval(who) od }",
        "atomic { printf(\"x\") ; p# ! _pid } ; BODY ; v# ! _pid",
    ),
    Protocol {
        name: "server for two",
        declare: "chan p# = [0] of { bit } , v# = [0] of { bit } ; active proctype server#() { byte n = 2 ;
            do :: n > 0 -> end: if :: p# ? _ -> n -- :: v# ? _ -> n ++ fi :: else -> v# ? _ ; n ++ od }",
        write: "p# ! 0 ; skip ; v# ! 0",
        read: None,
    },
    Protocol {
        name: "readers and a writer",
        declare: "byte r# ; bool w#;",
        write: "atomic { ! w# && r# == 0 -> w# = 1 } ; BODY ; w# = 0",
        read: Some("atomic { ! w# -> r# ++ } ; BODY ; atomic { assert( r# > 0 ) ; r# -- }"),
    },
    Protocol {
        name: "readers and a writer in one word",
        declare: "short s#;",
        write: "atomic { s# == 0 -> s# = - 1 } ; BODY ; s# = 0",
        read: Some("atomic { s# >= 0 -> s# ++ } ; BODY ; s# --"),
    },
    Protocol {
        name: "readers and a writer that retry",
        declare: "byte r# ; bool w#;",
        write: "do :: atomic { if :: ! w# && r# == 0 -> w# = 1 ; break :: else fi } od ; BODY ; w# = 0",
        read: Some("do :: atomic { if :: w# == 0 -> r# ++ ; break :: else fi } od ; BODY ; r# --"),
    },
];

/// Those that stay racy, and make holes.
pub const OTHERS: [Protocol; 11] = [
    mutex("ticket", "byte n# , s#;", "atomic { my = n# ; n# = ( n# + 1 ) % N } ; s# == my ; BODY ; s# = ( s# + 1 ) % N"),
    mutex(
        "spinning ticket",
        "byte n# , s#;",
        "d_step { my = n# ; n# = ( n# + 1 ) % N } ; do :: s# == my -> break :: else od ; BODY ; s# = ( my + 1 ) % N",
    ),
    mutex(
        "try",
        "bool l#;",
        "atomic { if :: ! l# -> l# = 1 ; got = 1 :: else -> got = 0 fi } ; if :: got -> BODY ; l# = 0 :: else -> swap = 1 - swap ; assert( swap < 2 ) fi",
    ),
    mutex("try by exchange", "bool l#;", "atomic { old = l# ; l# = 1 } ; if :: old == 0 -> BODY ; l# = 0 :: else -> swap = 1 - swap ; assert( swap < 2 ) fi"),
    mutex("turn", "byte t#;", "t# == ME ; BODY ; t# = ( t# + 1 ) % N"),
    mutex(
        "slots",
        "bool f#[N] = { 1 , 0 } ; byte n#;",
        "atomic { my = n# ; n# = ( n# + 1 ) % N } ; f#[my] ; f#[my] = 0 ; BODY ; f#[ ( my + 1 ) % N ] = 1",
    ),
    mutex("queue", "chan q# = [N] of { byte } ;", "q# ! _pid ; q# ? [ eval(_pid) ] ; BODY ; q# ? _"),
    mutex(
        "counted in a sequence",
        "bool l# ; byte w#;",
        "atomic { w# ++ ; ! l# ; l# = 1 ; w# -- } ; BODY ; assert( w# < N ) ; l# = 0",
    ),
    mutex(
        "futex",
        "byte f#;",
        "atomic { old = f# ; f# = ( old == 0 -> 1 : old ) } ;
         do :: old == 0 -> break :: else -> atomic { old = f# ; f# = 2 } ; if :: old != 0 -> f# != 2 :: else fi od ; BODY ; f# = 0",
    ),
    mutex(
        "baton",
        "bool l# ; byte w# ; chan b# = [0] of { bit } ;",
        "atomic { if :: ! l# -> l# = 1 :: else -> w# ++ ; b# ? 0 fi } ; BODY ; atomic { if :: w# > 0 -> w# -- ; b# ! 0 :: else -> l# = 0 fi }",
    ),
    Protocol {
        name: "first reader",
        declare: "byte m# = 1 , room# = 1 , r#;",
        write: "atomic { room# > 0 -> room# -- } ; BODY ; room# ++",
        read: Some(
            "atomic { m# > 0 -> m# -- } ; r# ++ ; if :: r# == 1 -> atomic { room# > 0 -> room# -- } :: else fi ; m# ++ ; BODY ;
             atomic { m# > 0 -> m# -- } ; r# -- ; if :: r# == 0 -> room# ++ :: else fi ; m# ++",
        ),
    },
];

pub const LOCALS: &str = "byte t, got, old, swap, my, key;";
pub const WRITING: &str = "t = a#; a# = (t + 1) % 3; b# = a#; assert(a# == b#)";
pub const KEYED: &str = "t = c#[key]; c#[key] = (t + 1) % 2; assert(c#[key] != t)";
pub const READING: &str = "t = a#; assert(t == b#)";

/// What a token may be mistaken for.
const SLIPS: [(&str, &[&str]); 19] = [
    ("atomic", &["", "", "d_step"]),
    ("d_step", &["", "atomic"]),
    ("==", &["!=", "<=", ">="]),
    ("!=", &["==", ">"]),
    (">", &[">=", "!="]),
    (">=", &[">", "!="]),
    ("&&", &["||"]),
    ("||", &["&&"]),
    ("++", &["--", "= 1"]),
    ("--", &["++", "= 0"]),
    ("0", &["1", "2"]),
    ("1", &["0", "2"]),
    ("2", &["1", "3"]),
    ("9", &["0", "1"]),
    ("N", &["2", "1"]),
    ("_pid", &["0", "1"]),
    ("else", &["skip", "b# == 0", "t == 0"]),
    ("->", &["; skip ;"]),
    ("break", &["skip"]),
];

struct Writer {
    rng: ChaCha8Rng,
    protocols: Vec<&'static Protocol>,
    labels: u32,
    /// The chance, in percent, that one piece of text has a slip.
    carelessness: u32,
}

/// It may be no Promela, since a slip can be anywhere.
pub fn program(seed: u64) -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let all: Vec<_> = LOCKS.iter().chain(&OTHERS).chain(&OTHERS).collect();
    let count = if rng.random_bool(0.3) { 2 } else { 1 };
    let protocols = (0..count).map(|_| *all.choose(&mut rng).unwrap()).collect();
    let carelessness = *[0, 15, 40, 70].choose(&mut rng).unwrap();
    Writer { rng, protocols, labels: 0, carelessness }.program()
}

impl Writer {
    fn percent(&mut self, chance: u32) -> bool {
        self.rng.random_range(0..100) < chance
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        *options.choose(&mut self.rng).unwrap()
    }

    fn program(&mut self) -> String {
        let copies = if self.protocols.len() == 1 { self.pick(&[1, 2, 2]) } else { 1 };
        let (by_init, mut text, mut servers) = (self.percent(25), String::new(), String::new());
        for number in 0..self.protocols.len() {
            let declared = self.perhaps_slipped(self.protocols[number].declare);
            let (declared, server) =
                declared.split_at(declared.find("active").unwrap_or(declared.len()));
            text += &format!("byte a#, b#, c#[2]; {declared}\n").replace('#', &number.to_string());
            servers += &format!("{server}\n").replace('#', &number.to_string());
        }
        for (name, count) in [("p", copies), ("q", 1)] {
            let head = if by_init { String::new() } else { format!("active [{count}]") };
            let me = if name == "q" {
                "(N - 1)"
            } else if by_init {
                "id"
            } else {
                "_pid"
            };
            let body = self.body().replace("ME", me);
            text += &format!("{head} proctype {name}(byte id) {{ {LOCALS}\n{body}\n}}\n");
        }
        text += &servers;
        if by_init {
            let between = self.pick(&["", "", "a0 = b0;", "assert(a0 < 3);"]);
            let runs: String = (0..copies).map(|id| format!("run p({id}); {between} ")).collect();
            let (block, join) = (
                self.pick(&["", "atomic"]),
                self.pick(&["", "", "; _nr_pr == 1; assert(a0 == b0)"]),
            );
            text += &format!("init {{ {block} {{ {runs}run q(0) }}{join} }}\n");
        }
        let watchers = [
            "active proctype watcher() { assert(a0 == b0) }",
            "ltl alike { [] (a0 != 2 || b0 != 0) }",
        ];
        if self.percent(10) {
            text += self.pick(&watchers);
        }
        text.replace('N', &(copies + 1).to_string())
    }

    fn body(&mut self) -> String {
        let mut sections = vec![self.section(None)];
        if self.percent(15) {
            sections.push(self.section(None));
        }
        if self.percent(20) {
            let outside = self.pick(&[
                "skip",
                "t = 1 - t % 2",
                "printf(\"x\")",
                "t = b0",
                "a0 != 2",
                "if :: skip :: t = 1 fi",
            ]);
            sections.insert(self.pick(&[0, 1]), outside.to_owned());
        }
        let body = sections.join(";\n");
        match self.rng.random_range(0..10) {
            0..=3 => format!("{}do :: {body} od", self.pick(&["", "", "end: "])),
            4 => format!("do :: {body} :: break od"),
            5 => format!("end: {body}"),
            _ => body,
        }
    }

    fn section(&mut self, within: Option<usize>) -> String {
        let number =
            within.map_or(self.rng.random_range(0..self.protocols.len()), |outer| 1 - outer);
        let protocol = self.protocols[number];
        let reads = self.percent(if protocol.read.is_some() { 60 } else { 15 });
        let mut body = match protocol.write.contains("KEYED") {
            true => KEYED,
            false => [WRITING, READING][usize::from(reads)],
        }
        .to_owned();
        if within.is_none() && self.protocols.len() == 2 && self.percent(60) {
            body += &format!("; {}", self.section(Some(number)));
        } else if self.percent(12) {
            body += self.pick(&[
                "; a# != 2",
                "; if :: a# == 1 -> goto out :: else fi",
                "; if :: b# == 2 -> false :: else fi",
            ]);
        }
        self.labels += 1;
        let out = if body.ends_with("goto out :: else fi") { "; out@: skip" } else { "" };
        let text =
            self.perhaps_slipped(protocol.read.filter(|_| reads).unwrap_or(protocol.write)) + out;
        let text = text
            .replace("BODY", &body.replace("out ", "out@ "))
            .replace("KEYED", &body.replace("out ", "out@ "));
        text.replace('#', &number.to_string()).replace('@', &self.labels.to_string())
    }

    fn perhaps_slipped(&mut self, text: &str) -> String {
        let mut tokens: Vec<_> = text.split_whitespace().collect();
        let slips =
            |token: &str| SLIPS.iter().find(|(own, _)| *own == token).map(|(_, slips)| *slips);
        let places: Vec<_> = (0..tokens.len()).filter(|&at| slips(tokens[at]).is_some()).collect();
        if self.percent(self.carelessness) && !places.is_empty() {
            let at = self.pick(&places);
            tokens[at] = self.pick(slips(tokens[at]).unwrap());
        }
        tokens.join(" ")
    }
}
