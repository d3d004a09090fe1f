use crate::{
    ENDLESS, assert_refused, check, command, findings, generator, report_of, shipped, written,
};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command};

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
    for signal in ["-KILL", "-STOP"] {
        write_hosts(folder, 3);
        let [first, second, mut victim] =
            [0, 1, 2].map(|rank| start(folder, &model, rank, "--peer-timeout 3"));
        // It has joined once it has a thread for each direction to each peer.
        while std::fs::read_dir(format!("/proc/{}/task", victim.id())).unwrap().count() < 6 {
            assert!(victim.try_wait().unwrap().is_none());
            std::thread::yield_now();
        }
        Command::new("kill").args([signal, &victim.id().to_string()]).status().unwrap();
        for host in [first, second] {
            assert_refused(host.wait_with_output().unwrap(), "another process");
        }
        victim.kill().and_then(|()| victim.wait()).unwrap();
    }
}
