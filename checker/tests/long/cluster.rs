use crate::{
    ENDLESS, assert_refused, check, command, findings, generator, in_shell, report_of, send,
    shipped, wait_until, written,
};
use dihom_base::limits::StopReason;
use dihom_search::check::check_across;
use dihom_search::options::CheckOptions;
use dihom_search::strategies::cluster::Link;
use std::io::Write;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::Duration;

/// Compares one process with several, unless the model is too large. Every trail is replayed.
fn agree(folder: &Path, model: &Path, reduction: &str, processes: u64) -> bool {
    let options = format!("--all --reduction {reduction}");
    let one = check(folder, model, &format!("{options} --memory 1M"));
    if one["stop"] == "exhausted" {
        let many = check(folder, model, &format!("{options} --processes {processes}"));
        let context = format!(
            "{reduction}, {processes} processes:\n{}",
            std::fs::read_to_string(model).unwrap()
        );
        assert_eq!(findings(&many), findings(&one), "{context}");
        assert!(
            reduction != "none"
                || (&many["states"], &many["transitions"]) == (&one["states"], &one["transitions"]),
            "{context}"
        );
    }
    one["stop"] == "exhausted"
}

#[test]
fn several_processes_agree_with_one_on_every_shipped_model() {
    let folder = tempfile::tempdir().unwrap();
    let models = std::fs::read_dir(shipped("")).unwrap().map(|entry| entry.unwrap().path());
    for model in models.filter(|path| path.extension().is_some_and(|extension| extension != "h")) {
        for (reduction, processes) in [("none", 2), ("none", 3), ("corners", 2), ("corners", 3)] {
            assert!(agree(folder.path(), &model, reduction, processes), "{}", model.display());
        }
    }
}

#[test]
fn several_processes_agree_with_one_on_generated_programs() {
    let folder = tempfile::tempdir().unwrap();
    let agrees = |&seed: &u64| {
        let model = written(folder.path(), &generator::program(seed, generator::Features::ALL));
        agree(folder.path(), &model, if seed % 3 == 0 { "none" } else { "corners" }, 2 + seed % 2)
    };
    assert!((0..90).filter(agrees).count() > 60);
}

#[test]
fn three_processes_hold_what_one_cannot() {
    let folder = tempfile::tempdir().unwrap();
    let run = |more: &str| {
        check(
            folder.path(),
            &shipped("bank.pml"),
            &format!("-DN=5 --reduction none --memory 800K {more}"),
        )
    };
    assert_eq!(run("")["stop"], "memory");
    assert_eq!(run("--processes 3")["verdict"], "verified");
}

fn write_hosts(folder: &Path, count: usize) {
    let free: Vec<_> = (0..count).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let lines: Vec<_> =
        free.iter().map(|port| format!("{} # loopback\r\n", port.local_addr().unwrap())).collect();
    std::fs::write(folder.join("hosts"), lines.concat()).unwrap();
}

fn start(folder: &Path, model: &Path, rank: usize, options: &str) -> Child {
    command(folder, model, &format!("--hosts hosts --rank {rank} {options}")).spawn().unwrap()
}

#[test]
fn every_host_reports_the_same_counterexample() {
    let folder = tempfile::tempdir().unwrap();
    write_hosts(folder.path(), 3);
    let hosts = [0, 1, 2].map(|rank| start(folder.path(), &shipped("lost_update.pml"), rank, ""));
    let [first, second, third] =
        hosts.map(|host| report_of(host.wait_with_output().unwrap())["violations"].take());
    assert_eq!(first[0]["kind"], "assertion");
    assert!(first == second && second == third);
}

#[test]
fn a_peer_that_is_missing_or_has_another_model_is_an_error_everywhere() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, model) = (folder.path(), shipped("bank.pml"));
    write_hosts(folder, 3);
    for host in [0, 2].map(|rank| start(folder, &model, rank, "--peer-timeout 0.5")) {
        assert_refused(host.wait_with_output().unwrap(), "did not join");
    }
    write_hosts(folder, 2);
    for host in [0, 1].map(|rank| start(folder, &model, rank, &format!("-DN={}", 3 + rank))) {
        assert_refused(host.wait_with_output().unwrap(), "has another model");
    }
    assert_refused(start(folder, &model, 2, "").wait_with_output().unwrap(), "no rank 2");
    std::fs::write(folder.join("hosts"), "127.0.0.1\n").unwrap();
    assert_refused(
        start(folder, &model, 0, "").wait_with_output().unwrap(),
        "hosts:1: `127.0.0.1` is not",
    );
}

#[test]
fn a_peer_that_dies_or_freezes_is_an_error_everywhere() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, model) = (folder.path(), written(folder.path(), ENDLESS));
    for signal in ["KILL", "STOP"] {
        write_hosts(folder, 3);
        let [first, second, mut victim] =
            [0, 1, 2].map(|rank| start(folder, &model, rank, "--peer-timeout 3"));
        // It has joined once it has a thread for each direction to each peer, and three more.
        while std::fs::read_dir(format!("/proc/{}/task", victim.id())).unwrap().count() < 7 {
            assert!(victim.try_wait().unwrap().is_none());
            std::thread::yield_now();
        }
        send(signal, victim.id());
        for host in [first, second] {
            assert_refused(host.wait_with_output().unwrap(), "another process");
        }
        victim.kill().and_then(|()| victim.wait()).unwrap();
    }
}

#[test]
fn a_peer_that_is_busy_is_waited_for() {
    let free = [0, 1].map(|_| TcpListener::bind("127.0.0.1:0").unwrap());
    let hosts = free.map(|port| port.local_addr().unwrap().to_string());
    let mut sources = dihom_base::source::Sources::default();
    let model = shipped("bank.pml");
    let (program, _) =
        dihom_language::load::load(&mut sources, &model, &Default::default()).unwrap();
    let run = |rank, busy| {
        let mut link = Link::open(&hosts, rank, Duration::from_secs(2), "same").unwrap();
        std::thread::sleep(Duration::from_secs(busy));
        check_across(&program, &CheckOptions::default(), &mut link).unwrap().stop
    };
    let stops = std::thread::scope(|scope| {
        let busy = scope.spawn(|| run(1, 5));
        [run(0, 0), busy.join().unwrap()]
    });
    assert_eq!(stops, [StopReason::Exhausted; 2]);
}

/// Two hosts that read their model from standard input. Only the first has got it.
fn start_with_one_loading(folder: &Path, options: [&str; 2]) -> [Child; 2] {
    write_hosts(folder, 2);
    let mut hosts = [0, 1].map(|rank| {
        let options = format!("--hosts hosts --rank {rank} {}", options[rank]);
        command(folder, Path::new("-"), &options).stdin(Stdio::piped()).spawn().unwrap()
    });
    give_model(&mut hosts[0]);
    hosts
}

fn give_model(host: &mut Child) {
    host.stdin.take().unwrap().write_all(b"active proctype p() { skip }").unwrap();
}

#[test]
fn a_peer_that_is_slow_to_load_is_waited_for() {
    let folder = tempfile::tempdir().unwrap();
    let mut hosts = start_with_one_loading(folder.path(), ["--peer-timeout 2"; 2]);
    std::thread::sleep(Duration::from_secs(5));
    give_model(&mut hosts[1]);
    for host in hosts {
        assert_eq!(report_of(host.wait_with_output().unwrap())["verdict"], "verified");
    }
}

#[test]
fn a_limit_before_the_search_ends_all_as_incomplete() {
    let folder = tempfile::tempdir().unwrap();
    let mut hosts = start_with_one_loading(folder.path(), ["", "--timeout 2"]);
    let _still_open = hosts[1].stdin.take();
    for host in hosts {
        let report = report_of(host.wait_with_output().unwrap());
        assert_eq!([&report["verdict"], &report["stop"]], ["incomplete", "timeout"]);
    }
}

/// Empty once the process is gone.
fn status(pid: u32) -> String {
    std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default()
}

/// A check on two processes, and the pid of its child, which is stopped and so notices nothing.
fn start_stuck(folder: &Path) -> (Child, u32) {
    let model = written(folder, ENDLESS);
    let parent = command(folder, &model, "--processes 2 --peer-timeout 100").spawn().unwrap();
    let (mut child, is_child) = (None, format!("PPid:\t{}\n", parent.id()));
    wait_until(|| {
        let names = std::fs::read_dir("/proc").unwrap().filter_map(Result::ok);
        let mut pids = names.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        child = pids.find(|&pid| status(pid).contains(&is_child));
        child.is_some()
    });
    let child = child.unwrap();
    wait_until(|| std::fs::read_dir(format!("/proc/{child}/task")).unwrap().count() >= 5);
    send("STOP", child);
    (parent, child)
}

#[test]
fn no_child_outlives_a_check_that_is_ended() {
    let folder = tempfile::tempdir().unwrap();
    for (signal, code) in [("TERM", Some(3)), ("KILL", None)] {
        let (mut parent, child) = start_stuck(folder.path());
        send(signal, parent.id());
        assert_eq!(parent.wait().unwrap().code(), code);
        wait_until(|| status(child).is_empty() || status(child).contains("zombie"));
    }
}

#[test]
fn a_child_that_ends_before_it_joins_is_not_waited_for() {
    let folder = tempfile::tempdir().unwrap();
    // Run through the dynamic loader, dihom takes that for its own program, and the children fail.
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let loader = maps.split_whitespace().find(|word| word.contains("/ld-")).unwrap();
    written(folder.path(), ENDLESS);
    let script =
        format!("exec {loader} \"$0\" check m.pml --json --processes 3 --peer-timeout 100");
    assert_refused(in_shell(folder.path(), &script).output().unwrap(), "ended before it joined");
}

#[test]
fn several_processes_store_about_as_much_as_one_round_a_cycle() {
    let folder = tempfile::tempdir().unwrap();
    let states = |options: &str| {
        let output =
            command(folder.path(), &shipped("philosophers.pml"), options).output().unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!((&report["stop"], &report["deadlocks"]), (&"exhausted".into(), &1.into()));
        report["states"].as_u64().unwrap()
    };
    let (one, three) = (states("-DN=30 --all"), states("-DN=30 --all --processes 3"));
    assert!(three <= 2 * one, "{three} states against {one}");
}

#[test]
fn several_processes_ignore_no_thread() {
    let folder = tempfile::tempdir().unwrap();
    let text = "byte a, b; active proctype p() { do :: a = (a + 1) % 50 :: a == 99 od }
        active proctype q() { do :: b = (b + 1) % 50 :: b == 99 od }
        byte c; active proctype r() { do :: c < 9 -> c++ :: c == 9 -> assert(false) od }";
    let output =
        command(folder.path(), &written(folder.path(), text), "--processes 3").output().unwrap();
    assert_eq!(output.status.code(), Some(1));
}
