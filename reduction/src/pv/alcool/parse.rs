//! The sections of a file in ALCOOL's dialect.

use crate::pv::Error;
use crate::pv::parse::MAX_CAPACITY;
use crate::pv::scanner::Scanner;
use std::collections::HashMap;
use std::ops::Range;

const MAX_THREADS: usize = 100_000;
const PROCESS_HEADINGS: [&str; 4] = ["procs:", "processes:", "#proc", "#process"];
const INIT_HEADINGS: [&str; 5] = ["init:", "Init:", "INIT:", "usrRoot:", "#init"];
const SCOPE: &str = "of ALCOOL's dialect, only mutexes, semaphores, choice and calls are read";

pub(super) struct Semaphore<'a> {
    pub name: &'a str,
    pub capacity: u32,
    /// A process may hold several units.
    pub counting: bool,
}

pub(super) enum Term<'a> {
    Acquire(u32),
    Release(u32),
    Call(&'a str),
    Sequence(Vec<usize>),
    Choice(Vec<usize>),
}

#[derive(Default)]
pub(super) struct File<'a> {
    pub semaphores: Vec<Semaphore<'a>>,
    /// Each after its parts.
    pub terms: Vec<Term<'a>>,
    pub ranges: Vec<Range<usize>>,
    pub bodies: HashMap<&'a str, usize>,
    /// For each thread, the name of its process and a call of it.
    pub threads: Vec<(&'a str, usize)>,
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    file: File<'a>,
    semaphore_ids: HashMap<&'a str, u32>,
}

/// Whether the text has a section of processes, or starts as if one were to come.
pub(in crate::pv) fn is_dialect(text: &str) -> bool {
    let mut scanner = Scanner::new(text);
    if ["#mtx", "#mutex", "#sem"].iter().any(|start| scanner.rest().starts_with(start)) {
        return true;
    }
    while !scanner.rest().is_empty() {
        if heading(&scanner).is_some_and(|found| PROCESS_HEADINGS.contains(&found)) {
            return true;
        }
        scanner.take_any();
    }
    false
}

/// The `#word` or `word:` that comes next.
fn heading<'a>(scanner: &Scanner<'a>) -> Option<&'a str> {
    let rest = scanner.rest();
    if let Some(tail) = rest.strip_prefix('#') {
        let after = tail.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
        return Some(&rest[..rest.len() - after.len()]);
    }
    let length = scanner.peek_word().len();
    (rest[length..].starts_with(':') && !rest[length..].starts_with(":=")).then(|| &rest[..=length])
}

pub(super) fn file(text: &str) -> Result<File<'_>, Error> {
    let (scanner, semaphore_ids) = (Scanner::new(text), HashMap::new());
    let mut parser = Parser { scanner, file: File::default(), semaphore_ids };
    loop {
        let start = parser.scanner.at;
        let Some(heading) = heading(&parser.scanner) else {
            return Err(parser.scanner.expected("a declaration, `procs:` or `init:`"));
        };
        parser.scanner.take(heading.len());
        match heading {
            "#mtx" | "#mutex" | "#mtxd" | "#mutex_default" => parser.declare(1, false)?,
            "#sem" | "#semaphore" => parser.semaphores(false)?,
            "#semq" | "#semaphore_quantitative" => parser.semaphores(true)?,
            _ if PROCESS_HEADINGS.contains(&heading) => parser.processes()?,
            _ if INIT_HEADINGS.contains(&heading) => {
                parser.threads(start)?;
                return Ok(parser.file);
            }
            _ => return Err(parser.refuse(start, heading)),
        }
    }
}

/// What a keyword that is not supported stands for.
fn feature(keyword: &str) -> Option<&'static str> {
    Some(match keyword {
        "#fifo" | "#queue" | "#lifo" | "#stack" | "S" | "send" | "R" | "receive" => "channels",
        "#syn" | "#sync" | "#synchronization" | "W" | "wait" => "barriers",
        "#mntr" | "#monitor" | "M" | "monitor" | "N" | "notify" | "A" | "all" | "notify_all" => {
            "monitors"
        }
        "#mtxr" | "#mutex_recursive" | "#mtxn" | "#mutex_normal" | "#mtxec"
        | "#mutex_errorcheck" => "POSIX mutex types",
        "#incl" | "#include" => "included files",
        "F" | "fork" | "E" | "exec" => "processes started at run time",
        "@" | ":=" => "assignments",
        "[" => "conditions on data",
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    fn refuse(&self, start: usize, keyword: &str) -> Error {
        let cause = match feature(keyword) {
            Some(feature) => format!("{feature} (`{keyword}`) are not supported"),
            None => format!("`{keyword}` is not known here"),
        };
        self.scanner.error_since(start, cause).with_help(SCOPE)
    }

    fn name_follows(&self) -> bool {
        self.scanner.peek_word().starts_with(|c: char| !c.is_ascii_digit())
            && heading(&self.scanner).is_none()
    }

    fn name(&mut self, what: &str) -> Result<&'a str, Error> {
        if self.name_follows() { self.scanner.word(what) } else { Err(self.scanner.expected(what)) }
    }

    /// A number in `range`, if digits come next. A name may follow with no blank.
    fn number(&mut self, range: std::ops::RangeInclusive<u32>) -> Result<Option<u32>, Error> {
        let start = self.scanner.at;
        let length = self.scanner.rest().bytes().take_while(u8::is_ascii_digit).count();
        if length == 0 {
            return Ok(None);
        }
        let number = self.scanner.take(length).parse().ok().filter(|n| range.contains(n));
        number.map(Some).ok_or_else(|| {
            let cause = format!("expected a number from {} to {}", range.start(), range.end());
            self.scanner.error_since(start, cause)
        })
    }

    /// The dialect gives the number of holders that is one too many.
    fn semaphores(&mut self, counting: bool) -> Result<(), Error> {
        let arity = self.number(1..=MAX_CAPACITY)?.unwrap_or(2);
        self.declare(arity - 1, counting)
    }

    fn declare(&mut self, capacity: u32, counting: bool) -> Result<(), Error> {
        loop {
            let start = self.scanner.at;
            let name = self.name("the name of a resource")?;
            let semaphores = &mut self.file.semaphores;
            let id = *self.semaphore_ids.entry(name).or_insert_with(|| {
                semaphores.push(Semaphore { name, capacity, counting });
                semaphores.len() as u32 - 1
            });
            let first = &semaphores[id as usize];
            if (first.capacity, first.counting) != (capacity, counting) {
                let cause = format!("`{name}` is declared twice, in different ways");
                return Err(self.scanner.error_since(start, cause));
            }
            if !self.name_follows() {
                return Ok(());
            }
        }
    }

    fn processes(&mut self) -> Result<(), Error> {
        while self.name_follows() {
            let (start, name) = (self.scanner.at, self.scanner.take_any());
            if self.file.bodies.contains_key(name) {
                return Err(self.scanner.error_since(start, format!("`{name}` is defined twice")));
            }
            self.scanner.expect("=")?;
            let body = self.choice()?;
            self.file.bodies.insert(name, body);
        }
        Ok(())
    }

    fn threads(&mut self, heading: usize) -> Result<(), Error> {
        while !self.scanner.rest().is_empty() {
            let copies = self.number(0..=MAX_THREADS as u32)?;
            if copies.is_some() {
                self.scanner.eat("*");
            }
            let start = self.scanner.at;
            let name = self.name("the name of a process")?;
            let call = self.add(Term::Call(name), start);
            self.file
                .threads
                .extend(std::iter::repeat_n((name, call), copies.unwrap_or(1) as usize));
            if self.file.threads.len() > MAX_THREADS {
                let cause = format!("this starts more than the limit of {MAX_THREADS} processes");
                return Err(self.scanner.error_since(start, cause));
            }
            let _ = self.scanner.eat("|") || self.scanner.eat("⋁");
        }
        if self.file.threads.is_empty() {
            let error = self.scanner.error_since(heading, "no process is started");
            return Err(error.with_help("name the processes to run, as in `init: 2 p q`"));
        }
        Ok(())
    }

    fn add(&mut self, term: Term<'a>, start: usize) -> usize {
        self.file.terms.push(term);
        self.file.ranges.push(start..self.scanner.end);
        self.file.terms.len() - 1
    }

    fn choice(&mut self) -> Result<usize, Error> {
        let start = self.scanner.at;
        let mut ways = vec![self.sequence()?];
        while self.scanner.eat("+") {
            let guard = self.scanner.at;
            if self.scanner.eat("[") {
                if !(self.scanner.eat("?") && self.scanner.eat("]")) {
                    return Err(self.refuse(guard, "["));
                }
                self.scanner.expect("+")?;
            }
            ways.push(self.sequence()?);
        }
        Ok(if let [only] = ways[..] { only } else { self.add(Term::Choice(ways), start) })
    }

    fn sequence(&mut self) -> Result<usize, Error> {
        let start = self.scanner.at;
        let mut parts = vec![self.instruction()?];
        while self.scanner.eat(".") {
            parts.push(self.instruction()?);
        }
        // A call before `()` is still the last thing done.
        parts.retain(|&part| !matches!(&self.file.terms[part], Term::Sequence(s) if s.is_empty()));
        Ok(if let [only] = parts[..] { only } else { self.add(Term::Sequence(parts), start) })
    }

    fn instruction(&mut self) -> Result<usize, Error> {
        let start = self.scanner.at;
        if let Some(open) = self.scanner.open()? {
            let empty = self.scanner.rest().starts_with(')');
            let inner =
                if empty { self.add(Term::Sequence(Vec::new()), start) } else { self.choice()? };
            self.scanner.close(open, "`.`, `+` or `)`")?;
            return Ok(inner);
        }
        if ["#void", "ø", "Ø"].iter().any(|void| self.scanner.eat(void)) {
            return Ok(self.add(Term::Sequence(Vec::new()), start));
        }
        if self.scanner.eat("@") {
            return Err(self.refuse(start, "@"));
        }
        let word = self.name("an instruction")?;
        if self.scanner.eat(":=") {
            return Err(self.refuse(start, ":="));
        }
        if !self.scanner.rest().starts_with('(') {
            return Ok(self.add(Term::Call(word), start));
        }
        if !matches!(word, "P" | "V" | "C" | "call") {
            return Err(self.refuse(start, word));
        }
        self.scanner.expect("(")?;
        let term = match word {
            "P" => Term::Acquire(self.semaphore()?),
            "V" => Term::Release(self.semaphore()?),
            _ => Term::Call(self.name("the name of a process")?),
        };
        self.scanner.expect(")")?;
        Ok(self.add(term, start))
    }

    fn semaphore(&mut self) -> Result<u32, Error> {
        let start = self.scanner.at;
        let name = self.name("the name of a resource")?;
        self.semaphore_ids.get(name).copied().ok_or_else(|| {
            self.scanner
                .error_since(start, format!("the resource `{name}` is not declared"))
                .with_help(format!("declare it before the processes, as in `#mtx {name}`"))
        })
    }
}
