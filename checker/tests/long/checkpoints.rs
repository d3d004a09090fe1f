use crate::{
    ENDLESS, assert_refused, check, command, findings, generator, in_shell, report_of, send,
    shipped, written,
};
use rand::{Rng, SeedableRng};
use serde_json::Value;
use std::fs;
use std::path::Path;
use std::process::{Child, Command};
use std::time::Duration;

fn wait_for_a_new_checkpoint(file: &Path, child: &mut Child) {
    let before = fs::read(file).ok();
    while fs::read(file).ok() == before && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn a_search_killed_twenty_times_ends_like_one_that_was_not() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, file) = (folder.path(), folder.path().join("saved"));
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for (model, options) in
        [("philosophers.pml", "-DN=8 --reduction none"), ("barrier.pml", "-DN=50")]
    {
        let (model, options) = (shipped(model), format!("{options} --all"));
        let expected = check(folder, &model, &options);
        let _ = fs::remove_file(&file);
        let mut kills = 0;
        while kills < 20 {
            let resume = if rng.random() { "--resume saved" } else { "" };
            let threads = rng.random_range(1..4);
            let options = format!(
                "{options} --checkpoint saved --checkpoint-every 0 --threads {threads} {resume}"
            );
            let mut child = command(folder, &model, &options).spawn().unwrap();
            wait_for_a_new_checkpoint(&file, &mut child);
            std::thread::sleep(Duration::from_micros(rng.random_range(0..8_000)));
            child.kill().unwrap();
            let output = child.wait_with_output().unwrap();
            if output.status.code().is_none() {
                kills += 1;
            } else {
                // It got to the end first. Start another search, to be killed as well.
                assert_eq!(findings(&report_of(output)), findings(&expected));
                fs::remove_file(&file).unwrap();
            }
        }
        let resumed = check(folder, &model, &format!("{options} --resume saved"));
        assert_eq!(findings(&resumed), findings(&expected));
        if options.contains("none") {
            assert_eq!(
                (&resumed["states"], &resumed["transitions"]),
                (&expected["states"], &expected["transitions"])
            );
        }
    }
}

#[test]
fn generated_programs_survive_a_stop_at_the_memory_limit() {
    let folder = tempfile::tempdir().unwrap();
    let mut resumed = 0;
    for seed in 0..150 {
        let text = generator::program(seed, generator::Features::ALL);
        let model = written(folder.path(), &text);
        let _ = fs::remove_file(folder.path().join("saved"));
        let run =
            |options| check(folder.path(), &model, &format!("--all --reduction corners {options}"));
        if run("--memory 3K --checkpoint saved")["checkpoint_saved"] == true {
            let expected = run("--memory 1M");
            if expected["stop"] == "exhausted" {
                assert_eq!(
                    findings(&run("--resume saved")),
                    findings(&expected),
                    "seed {seed}:\n{text}"
                );
                resumed += 1;
            }
        }
    }
    assert!(resumed > 20, "{resumed}");
}

#[test]
fn sigterm_saves_the_search() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, model) = (folder.path(), written(folder.path(), ENDLESS));
    let mut child =
        command(folder, &model, "--checkpoint saved --checkpoint-every 0.05").spawn().unwrap();
    wait_for_a_new_checkpoint(&folder.join("saved"), &mut child);
    Command::new("kill").arg(child.id().to_string()).status().unwrap();
    let stopped = report_of(child.wait_with_output().unwrap());
    assert_eq!(
        (&stopped["stop"], &stopped["checkpoint_saved"]),
        (&"interrupted".into(), &true.into())
    );
    let mut child =
        command(folder, &model, "--resume saved --checkpoint next --checkpoint-every 0")
            .spawn()
            .unwrap();
    wait_for_a_new_checkpoint(&folder.join("next"), &mut child);
    Command::new("kill").arg(child.id().to_string()).status().unwrap();
    assert!(
        report_of(child.wait_with_output().unwrap())["states"].as_u64()
            >= stopped["states"].as_u64()
    );
}

#[test]
fn sighup_saves_the_search_unless_it_is_ignored() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, file) = (folder.path(), folder.path().join("saved"));
    written(folder, ENDLESS);
    let line = "\"$0\" check m.pml --json --checkpoint saved --checkpoint-every 0.05";
    for (setting, limit, stop) in
        [("--default-signal", "", "interrupted"), ("--ignore-signal", "--timeout 2", "timeout")]
    {
        let _ = fs::remove_file(&file);
        let script = format!("exec env {setting}=HUP {line} {limit}");
        let mut child = in_shell(folder, &script).spawn().unwrap();
        wait_for_a_new_checkpoint(&file, &mut child);
        send("HUP", child.id());
        let report = report_of(child.wait_with_output().unwrap());
        assert!(report["stop"] == stop && report["checkpoint_saved"] == true, "{report}");
    }
}

#[test]
fn a_repeated_command_never_loses_the_longer_search() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, model) = (folder.path(), written(folder.path(), ENDLESS));
    let states = |options: &str| check(folder, &model, options)["states"].as_u64().unwrap();
    let short = states("--memory 20K --checkpoint short");
    let long = states("--memory 1M --checkpoint saved --resume ./saved");
    assert!(short < long);
    // With no time to search, the states can only be those of the checkpoint.
    for resume in ["", "--resume saved", "--resume short"] {
        let line = format!("--timeout 0 --checkpoint saved {resume}");
        let before = fs::read(folder.join("saved")).unwrap();
        let output = command(folder, &model, &line).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("going on from"));
        assert_eq!(output.status.code(), Some(3));
        assert!(fs::read(folder.join("saved")).unwrap() == before, "{line}");
    }
    assert_eq!(states("--memory 1M --checkpoint saved"), long);
    assert_eq!(states("--memory 1M --checkpoint short --resume saved"), long);
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    assert_eq!(names.count(), 3);
}

#[test]
fn a_checkpoint_that_cannot_be_used_is_not_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, model) = (folder.path(), shipped("barrier.pml"));
    check(folder, &model, "-DN=16 --memory 20K --checkpoint saved");
    let whole = fs::read(folder.join("saved")).unwrap();
    for (bytes, options, cause) in [
        (&whole[..], "-DN=5", "another model"),
        (&whole[..], "-DN=16 --all", "remove the file"),
        (&whole[..], "-DN=16 --memory 1K", "raise --memory"),
        (&whole[..], "-DN=16 --trail ./saved", "would replace the checkpoint"),
        (&whole[..whole.len() - 9], "-DN=16", "damaged"),
    ] {
        fs::write(folder.join("saved"), bytes).unwrap();
        let options = format!("--checkpoint saved {options}");
        assert_refused(command(folder, &model, &options).output().unwrap(), cause);
        assert!(fs::read(folder.join("saved")).unwrap() == bytes, "{options}");
    }
}

#[test]
fn a_finished_search_gives_its_verdict_again() {
    let folder = tempfile::tempdir().unwrap();
    for (model, options) in [("barrier.pml", "-DN=16"), ("philosophers.pml", "-DN=16")] {
        let run = |more| check(folder.path(), &shipped(model), &format!("{options} {more}"));
        let _ = fs::remove_file(folder.path().join("saved"));
        let expected = findings(&run(""));
        for _ in 0..3 {
            assert_eq!(findings(&run("--checkpoint saved --checkpoint-every 0")), expected);
        }
    }
}

#[test]
fn two_commands_cannot_save_to_one_file() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, model) = (folder.path(), written(folder.path(), ENDLESS));
    let options = "--checkpoint saved --checkpoint-every 0.05 --timeout 60";
    let mut first = command(folder, &model, options).spawn().unwrap();
    wait_for_a_new_checkpoint(&folder.join("saved"), &mut first);
    let second = command(folder, &model, options).output().unwrap();
    first.kill().and_then(|()| first.wait()).unwrap();
    assert_refused(second, "another dihom is saving");
    assert_eq!(check(folder, &model, "--checkpoint saved --timeout 0")["stop"], "timeout");
}

#[test]
fn a_checkpoint_that_does_not_fit_is_refused_with_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, model) = (folder.path(), shipped("barrier.pml"));
    assert_eq!(
        check(folder, &model, "-DN=16 --memory 20K --checkpoint saved")["checkpoint_saved"],
        true
    );
    let resume = |options: &str| {
        command(folder, &model, &format!("--resume saved {options}")).output().unwrap()
    };
    assert_refused(resume("-DN=5"), "another model");
    assert_refused(resume("-DN=16 --ignore deadlocks"), "made with the options");
    assert_refused(resume("-DN=16 --reduction none"), "made with the options");
    let whole = fs::read(folder.join("saved")).unwrap();
    let changed = |at: usize| [&whole[..at], &[whole[at] ^ 2], &whole[at + 1..]].concat();
    let cases = [
        (changed(3), "no checkpoint"),
        (changed(16), "version 0"),
        (changed(whole.len() / 2), "damaged"),
        (changed(whole.len() - 1), "damaged"),
        (whole[..whole.len() - 9].to_vec(), "ends too early"),
    ];
    for (bytes, cause) in cases {
        fs::write(folder.join("saved"), bytes).unwrap();
        assert_refused(resume("-DN=16"), cause);
    }
    fs::write(folder.join("notes"), "mine").unwrap();
    assert_refused(
        command(folder, &model, "--checkpoint notes").output().unwrap(),
        "is no checkpoint",
    );
}

#[test]
fn a_write_that_fails_leaves_the_last_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, model) = (folder.path(), written(folder.path(), ENDLESS));
    check(folder, &model, "--memory 20K --checkpoint saved");
    let good = fs::read(folder.join("saved")).unwrap();
    // A limit on file size fails a write as a full disk does.
    let script = "trap '' XFSZ; ulimit -f 4; exec \"$0\" check m.pml --json --memory 200K --resume saved --checkpoint saved";
    let output = in_shell(folder, script).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write saved"));
    assert_eq!(report_of(output)["checkpoint_saved"], false);
    assert_eq!(
        (fs::read(folder.join("saved")).unwrap(), folder.join("saved.partial").exists()),
        (good, false)
    );
}

/// If this fails, users' checkpoints no longer open: migrate them, and never remake the sample.
#[test]
fn version_1_checkpoints_resume() {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples");
    let model = samples.join("relay.pml");
    for (reduction, sample) in
        [("none", "relay-none-v1.checkpoint"), ("auto", "relay-v1.checkpoint")]
    {
        let options = format!("--all --reduction {reduction}");
        let (expected, resumed) = (
            check(&samples, &model, &format!("{options} --symmetry off")),
            check(&samples, &model, &format!("{options} --resume {sample}")),
        );
        assert_eq!(
            (findings(&resumed), &resumed["states"]),
            (findings(&expected), &expected["states"])
        );
        assert_eq!(expected["verdict"], "violated");
    }
}

/// The report and the warnings of `--all --resume sample`, and the report of a fresh search.
fn resumed_sample(model: &str, sample: &str) -> (Value, String, Value) {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples");
    let output =
        command(&samples, Path::new(model), &format!("--all --resume {sample}")).output().unwrap();
    let warnings = String::from_utf8_lossy(&output.stderr).into_owned();
    (report_of(output), warnings, check(&samples, Path::new(model), "--all"))
}

#[test]
fn a_checkpoint_resumes_with_the_analyses_that_it_was_made_with() {
    let (resumed, warnings, fresh) = resumed_sample("family.pml", "family-v1.checkpoint");
    assert!(!warnings.contains("starts over"), "{warnings}");
    assert_eq!(findings(&resumed), findings(&fresh));
    assert!(resumed["states"].as_u64() > fresh["states"].as_u64());
    let (_, warnings, _) = resumed_sample("relay.pml", "relay-v1.checkpoint");
    assert!(!warnings.contains("starts over"), "{warnings}");
}

#[test]
fn version_2_checkpoints_resume() {
    let (resumed, warnings, fresh) = resumed_sample("family.pml", "family-v2.checkpoint");
    assert!(!warnings.contains("starts over"), "{warnings}");
    assert_eq!(findings(&resumed), findings(&fresh));
    assert_eq!(fresh["verdict"], "violated");
}

#[test]
fn a_search_that_misread_its_model_starts_over_and_says_why() {
    let (resumed, warnings, fresh) = resumed_sample("misread.pml", "misread-v1.checkpoint");
    assert!(warnings.contains("starts over") && warnings.contains("`else`"), "{warnings}");
    assert_eq!(findings(&resumed), findings(&fresh));
    assert_eq!(fresh["verdict"], "violated");
}

#[test]
fn a_checkpoint_of_canonical_forms_resumes() {
    let sample = "queue_lock-v2.checkpoint";
    let (resumed, warnings, fresh) = resumed_sample("queue_lock.pml", sample);
    assert!(!warnings.contains("starts over"), "{warnings}");
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples");
    let (model, options) = (Path::new("queue_lock.pml"), "--all --symmetry off");
    assert_eq!(findings(&resumed), findings(&check(&samples, model, options)));
    // It began without holes.
    assert_eq!((&resumed["states"], &resumed["symmetry"]), (&1547.into(), &fresh["symmetry"]));
    let without = command(&samples, model, &format!("{options} --resume {sample}")).output();
    assert_refused(without.unwrap(), "was made with symmetry");
}

#[test]
fn a_checkpoint_with_locks_and_holes_found_by_meaning_resumes() {
    let (resumed, warnings, fresh) = resumed_sample("protocols.pml", "protocols-v2.checkpoint");
    assert!(!warnings.contains("starts over"), "{warnings}");
    assert_eq!(findings(&resumed), findings(&fresh));
    let counts = ["locks", "holes"].map(|field| resumed[field].as_array().unwrap().len());
    assert_eq!(counts, [3, 1]);
}

#[test]
fn a_search_that_began_without_symmetry_goes_on_without() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, model) = (folder.path(), shipped("barrier.pml"));
    let begun = check(folder, &model, "-DN=7 --symmetry off --memory 40K --checkpoint saved");
    let resumed = check(folder, &model, "-DN=7 --resume saved");
    assert_eq!((&begun["stop"], &resumed["verdict"]), (&"memory".into(), &"verified".into()));
    assert_eq!(resumed["symmetry"], serde_json::json!([]));
}

fn claims(report: &Value) -> Vec<String> {
    let claims = report["claims"].as_array().unwrap().iter();
    claims.map(|it| format!("{} {} {}", it["name"], it["verdict"], it["states"])).collect()
}

#[test]
fn a_search_for_cycles_goes_on_after_each_limit() {
    let folder = tempfile::tempdir().unwrap();
    let turns = include_str!("../samples/turns.pml")
        .replace("active [2]", "active [3]")
        .replace("[2];", "[3];");
    let model = written(folder.path(), &turns.replace("asks[2]", "asks[3]").replace("% 3", "% 4"));
    let run = |options: &str| {
        check(folder.path(), &model, &format!("--fairness weak --threads 1 {options}"))
    };
    let whole = run("");
    let mut stops = 0;
    for kilobytes in (1..).map(|it| 200 * it * it) {
        let report = run(&format!("--checkpoint saved --memory {kilobytes}K"));
        if report["stop"] != "memory" {
            assert_eq!(claims(&report), claims(&whole));
            break;
        }
        assert_ne!(report["verdict"], "verified");
        stops += u32::from(std::fs::read(folder.path().join("saved")).unwrap()[16] == 3);
    }
    assert!(stops >= 2, "{stops}");
    let other = command(folder.path(), &model, "--resume saved").output().unwrap();
    assert_refused(other, "--fairness weak");
}

#[test]
fn version_3_checkpoints_resume() {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples");
    let run =
        |options| check(&samples, Path::new("turns.pml"), &format!("--fairness weak {options}"));
    assert_eq!(claims(&run("--resume turns-v3.checkpoint")), claims(&run("")));
}
