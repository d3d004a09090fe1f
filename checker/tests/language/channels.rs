//! How a report shows channels: by their names and contents, and never by their numbers.

use serde_json::{Value, json};
use std::fs;
use std::process::Command;

const HEAD: &str = "mtype = { req, ack };";

/// What the command prints, and then the file `out` if it wrote one.
fn dihom(arguments: &str, model: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("m.pml"), format!("{HEAD} {model}")).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
    let output = command.current_dir(&folder).args(arguments.split(' ')).arg("m.pml").output();
    let output = output.unwrap();
    assert!(output.status.code() < Some(2), "{}", String::from_utf8_lossy(&output.stderr));
    let written = ["out.html", "out.dot"].map(|name| fs::read_to_string(folder.path().join(name)));
    String::from_utf8(output.stdout).unwrap() + &written.into_iter().flatten().collect::<String>()
}

fn violation(model: &str) -> Value {
    serde_json::from_str::<Value>(&dihom("check --json", model)).unwrap()["violations"][0].take()
}

#[track_caller]
fn assert_says(text: &str, expected: &str) {
    assert!(text.contains(expected), "no {expected:?} in\n{text}");
}

#[test]
fn a_blocked_operation_says_what_stops_it() {
    for (capacity, body, expected) in [
        (2, "c?ack, _", "c is empty"),
        (1, "c!req, 1; c!ack, 2", "c is full: it holds [req,1]"),
        (1, "c!req, 1; c?_, x; c!req, 2; c?_, 1", "c holds [req,2], which does not match [_,1]"),
        (2, "c!req, 1; c?_, x; c!req, x + 1; c!ack, 3; c!req, x", "it holds [req,2][ack,3]"),
        (2, "c!req, 1; c?ack, x", "c holds [req,1], which does not match [ack,_]"),
        (2, "c!req, 1; c?_, eval(x + 5)", "c holds [req,1], which does not match [_,5]"),
        (2, "c!req, 1; x == 0 && c?[ack, 1]", "c holds [req,1], which does not match [ack,1]"),
        (2, "c!req, 1; c!ack, 2; c?ack, 2", "[req,1][ack,2], and the first does not match [ack,2]"),
        (2, "c!req, 1; c!ack, 2; c??ack, 1", "[req,1][ack,2], and none of them matches [ack,1]"),
        (0, "c!req, 257", "no process takes [req,1] from the rendezvous channel c"),
        (0, "c?ack, x", "no process hands over [ack,_] on the rendezvous channel c"),
        (2, "c!req, 1; len(c) == 2", "with c = [req,1]"),
        (2, "c!req, 1; c?[req, 1] && x > 0", "with c = [req,1], x = 0"),
    ] {
        let model = format!(
            "chan c = [{capacity}] of {{ mtype, byte }}; active proctype p() {{ byte x; {body} }}"
        );
        let text = dihom("check", &model);
        assert_says(&text, "p[0] is blocked\n");
        assert_says(&text, &format!("{expected}\n"));
        assert!(!text.contains("c = 1"), "{text}");
    }
}

#[test]
fn a_message_that_nobody_takes_is_no_lock() {
    let model = "chan a = [1] of { mtype }; chan b = [1] of { mtype };
        active proctype client() { a!req; b?ack } active proctype server() { a?req; b!req }";
    assert_says(&dihom("check", model), "locks: none\n");
    let page = dihom("check --json --report out.html", model);
    assert_says(&page, "client[0] is blocked at line 2; b holds [req], which does not match [ack]");
    let processes = &violation(model)["deadlock"]["processes"];
    let wait = json!({"channel": "b", "capacity": 1, "messages": [["req"]],
        "operation": "receive", "pattern": ["ack"], "cause": "mismatch"});
    assert_eq!(processes.as_array().unwrap().len(), 1);
    assert_eq!(processes[0]["channels"], json!([wait]));
    assert_eq!([&processes[0]["values"], &processes[0]["waits_for"]], [&json!([]); 2]);
}

#[test]
fn a_token_is_still_a_lock() {
    for (fill, take, give) in [("", "!1", "?_"), ("a!1; b!1;", "?_", "!1")] {
        let model = format!(
            "chan a = [1] of {{ bit }}; chan b = [1] of {{ bit }};
            proctype p(chan l, r) {{ l{take}; r{take}; r{give}; l{give} }}
            init {{ atomic {{ {fill} run p(a, b); run p(b, a) }} }}"
        );
        let text = dihom("check", &model);
        assert_says(&text, "locks: a, b\n");
        assert_says(&text, "p[1] holds a and waits for b, held by p[2]\n");
        assert_says(&text, "wait-for cycle: p[1] -> p[2] -> p[1]\n");
    }
}

#[test]
fn a_channel_as_a_value_is_named() {
    let model = "chan desk = [1] of { chan };
        active proctype client() { chan reply = [1] of { mtype }; desk!reply; end: false }
        active proctype server() { chan back; desk?back; back!ack; assert(empty(back)) }";
    let found = violation(model);
    let change = |name, old, new| json!({"name": name, "old": old, "new": new});
    let writes = |step: usize| &found["trail"][step]["writes"][0];
    assert_eq!(*writes(0), change("desk", "empty", "[channel reply]"));
    assert_eq!(*writes(1), change("back", "no channel", "channel client[0]:reply"));
    assert_eq!(*writes(2), change("client[0]:reply", "empty", "[ack]"));
    assert_says(
        &dihom("check", model),
        "with back = channel client[0]:reply, client[0]:reply = [ack]\n",
    );
}

#[test]
fn a_fault_shows_the_channel_as_it_found_it() {
    let model = "chan c = [1] of { byte }; byte a[1]; init { c!7; c?a[len(c)] }";
    assert_eq!(violation(model)["values"], json!([{"name": "c", "value": "[7]"}]));
    let unset = violation("chan c; init { c!1 }");
    assert_eq!(unset["values"], json!([{"name": "c", "value": "no channel"}]));
}

#[test]
fn other_commands_show_no_channel_numbers() {
    let model = "chan one = [1] of { bit }; chan two = [1] of { bit }; chan pick; byte n;
        active [2] proctype p() { if :: pick = one :: pick = two fi; n = len(pick) }";
    let graph = dihom("draw --graph states -o out.dot", model);
    assert_says(&graph, "pick = channel two");
    let bounds = dihom("bounds", model);
    assert_says(&bounds, "n in [0, 0]");
    assert!(!bounds.contains("pick in") && !bounds.contains("two in"), "{bounds}");
}
