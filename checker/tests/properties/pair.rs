//! A search across two processes, within a test.

use crate::harness::with_room;
use dihom_base::limits::StopReason;
use dihom_language::program::Program;
use dihom_search::check::check_across;
use dihom_search::options::CheckOptions;
use dihom_search::outcome::Outcome;
use dihom_search::strategies::cluster::Link;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

/// Two threads that stand for two processes, and stay connected from one check to the next.
pub struct Pair {
    programs: Sender<(Program, CheckOptions)>,
    link: Link,
}

impl Pair {
    pub fn start() -> Self {
        let free = [(); 2].map(|()| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap());
        let hosts = free.map(|listener| listener.local_addr().unwrap().to_string());
        let join = move |rank| Link::open(&hosts, rank, Duration::from_secs(3_600), "").unwrap();
        let (programs, requests) = channel();
        let second = join.clone();
        std::thread::spawn(move || {
            let mut link = second(1);
            for (program, options) in requests {
                check_across(&program, &options, &mut link).unwrap();
            }
        });
        Self { programs, link: join(0) }
    }

    pub fn check(&mut self, program: &Program, options: &CheckOptions, context: &str) -> Outcome {
        let options = || with_room(options);
        self.programs.send((program.clone(), options())).unwrap();
        let outcome = check_across(program, &options(), &mut self.link).expect(context);
        assert_eq!(outcome.stop, StopReason::Exhausted, "{context}");
        outcome
    }
}
