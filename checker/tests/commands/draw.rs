//! `dihom draw`, and the pictures that it shares with the reports.

use dihom_output::draw::{Detail, Picture};
use dihom_output::markup::escape;
use dihom_reduction::traces::{Grid, Schedulings};
use dihom_reduction::{Budget, pv::Program};
use roxmltree::{Document, Node};
use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

const SWISS_FLAG: &str = "Pa.Pb.Vb.Va | Pb.Pa.Va.Vb";
const RING: &str = "Pa.Pb.Va.Vb | Pb.Pc.Vb.Vc | Pc.Pd.Vc.Vd | Pd.Pa.Vd.Va";
const MARKUP: &str = r#"byte x;
    active [2] proctype p() { x = x < 1 && x > -1; printf("</svg><script>&\"]]>\n") }"#;

/// Standard output if `code` is 0, and otherwise standard error.
#[track_caller]
fn draw(model: &str, options: &str, code: i32) -> String {
    let folder = tempfile::tempdir().unwrap();
    let name = "<script a=\"'&\">";
    fs::write(folder.path().join(name), model).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dihom"));
    command.current_dir(&folder).args(["draw", name]).args(options.split_whitespace());
    let ended = command.output().unwrap();
    let [out, err] = [ended.stdout, ended.stderr].map(|it| String::from_utf8(it).unwrap());
    assert_eq!(ended.status.code(), Some(code), "{err}");
    if code == 0 { out } else { err }
}

fn of_class<'a>(svg: &'a Document, class: &str) -> Vec<Node<'a, 'a>> {
    svg.descendants().filter(|node| node.attribute("class") == Some(class)).collect()
}

fn runs<'a>(svg: &'a Document) -> Vec<Node<'a, 'a>> {
    svg.descendants().filter(|node| node.has_attribute("data-run")).collect()
}

fn words(svg: &Document) -> String {
    let texts = svg.descendants().filter(|node| node.has_tag_name("text"));
    texts.filter_map(|node| node.text()).collect::<Vec<_>>().join(" ")
}

fn spots(run: Node) -> Vec<[f64; 2]> {
    let steps = run.children().filter(|node| node.has_attribute("data-step"));
    steps.map(|node| ["cx", "cy"].map(|it| node.attribute(it).unwrap().parse().unwrap())).collect()
}

/// The least and greatest corner of a path.
fn bounds(path: Node) -> [[f64; 2]; 2] {
    let numbers = path.attribute("d").unwrap().split(['M', 'L', 'Z', ' ']).flat_map(str::parse);
    let numbers: Vec<f64> = numbers.collect();
    let along = |axis: usize| numbers[axis..].iter().copied().step_by(2);
    [f64::min, f64::max].map(|pick| [0, 1].map(|axis| along(axis).reduce(pick).unwrap()))
}

fn grid(program: &str) -> Grid {
    Grid::new(Program::parse(program).unwrap().skeleton().unwrap()).unwrap()
}

#[test]
fn the_swiss_flag_has_its_holes_regions_deadlock_and_paths() {
    let text = draw(SWISS_FLAG, "", 0);
    let svg = Document::parse(&text).unwrap();
    let names: Vec<_> = of_class(&svg, "p-flat")
        .iter()
        .map(|it| it.first_element_child().unwrap().text())
        .collect();
    assert_eq!(names, [Some("a"), Some("b")]);
    assert_eq!(runs(&svg).len(), 2);
    let [low, high] = bounds(of_class(&svg, "p-deadlock")[0]);
    let [doomed_low, doomed_high] = bounds(of_class(&svg, "p-doomed")[0]);
    assert!((0..2).all(|axis| doomed_low[axis] < low[axis] && high[axis] < doomed_high[axis]));
    assert!(
        words(&svg).contains("hole a hole b doomed unreachable deadlock run 2 schedulings"),
        "{text}"
    );
    assert!(svg.descendants().all(|node| !node.has_attribute("id")));
}

#[test]
fn no_run_touches_a_hole_or_its_own_walls() {
    for program in [SWISS_FLAG, "Pa.Va.Pb.Vb.Pa.Va | Pb.Vb.Pa.Va.Pb.Vb", RING] {
        let grid = grid(program);
        let mut picture =
            Picture::new(&grid, &[1, 0], Detail::AtHoles, &Budget::default()).unwrap();
        for run in Schedulings::new(&grid, &Budget::default()).unwrap().shuffled(0) {
            picture.add_run(&run, true);
        }
        let text = picture.svg();
        let svg = Document::parse(&text).unwrap();
        let holes: Vec<_> =
            of_class(&svg, "p-flat").iter().filter_map(Node::last_element_child).collect();
        assert!(!holes.is_empty() && runs(&svg).len() > 1);
        for run in runs(&svg) {
            let walls = run.children().filter(|it| it.attribute("class") == Some("p-wall"));
            assert_eq!(walls.clone().count(), holes.len(), "{program}");
            for [low, high] in walls.chain(holes.iter().copied()).map(bounds) {
                let inside =
                    |at: &[f64; 2]| (0..2).all(|axis| (low[axis]..=high[axis]).contains(&at[axis]));
                assert!(!spots(run).iter().any(inside), "{program}");
            }
        }
    }
}

#[test]
fn a_prefix_has_a_point_for_each_step_even_of_a_hidden_thread() {
    let mut picture =
        Picture::new(&grid(RING), &[0, 1], Detail::EveryStep, &Budget::default()).unwrap();
    picture.add_run(&[0, 2, 1], true);
    let text = picture.svg();
    let svg = Document::parse(&text).unwrap();
    let [start, right, same, up] = spots(runs(&svg)[0])[..] else { panic!("{text}") };
    assert!(right[0] > start[0] && same == right && up[1] < same[1]);
    assert!(of_class(&svg, "p-wall").is_empty());
}

#[test]
fn a_projection_says_so_and_shows_no_region() {
    for (options, holes, caption) in [
        ("", 1, "A projection on 2 of 4 threads. Not shown: 3 holes"),
        ("--axes t0,2", 0, "A projection on 2 of 4 threads. Not shown: 4 holes"),
        ("--axes 0,1,2", 2, "A projection on 3 of 4 threads. Not shown: 2 holes"),
    ] {
        let text = draw(RING, options, 0);
        let svg = Document::parse(&text).unwrap();
        assert!(words(&svg).contains(caption), "{text}");
        assert_eq!(of_class(&svg, "p-flat").len() + of_class(&svg, "p-solid").len(), holes);
        assert!(
            ["p-doomed", "p-unreachable", "p-deadlock"]
                .iter()
                .all(|it| of_class(&svg, it).is_empty())
        );
    }
}

#[test]
fn options_choose_the_paths_and_the_caption_tells() {
    let looping = "(Pa.Va)* | (Pa.Va)*";
    let started = "byte m = 1; proctype p() { atomic { m > 0 -> m-- }; m++ }
        init { atomic { run p(); run p() } }";
    let guarded = "bit x; active proctype p() { x = 1 } active proctype q() { x == 1 }";
    let crowd = format!("capacity a = 3; {}", ["(Pa.Va)*"; 12].join(" | "));
    for (model, options, count, caption) in [
        (crowd.as_str(), "--unroll 2", 0, "No path is drawn"),
        (looping, "", 2, "2 schedulings, with a path for each. Loops are unrolled. Rounds: 1."),
        (looping, "--unroll 3,2 --paths 4", 4, "Paths for 4 of 10 schedulings."),
        (looping, "--unroll 2 --walls 6", 1, "Scheduling 6 of 6, with its walls."),
        ("(Pa.Va + Pb.Vb) | Pa.Va", "", 2, "Branch 1 of 2."),
        ("(Pa.Va + Pb.Vb) | Pa.Va", "--branch 2", 1, "1 scheduling. Branch 2 of 2."),
        ("capacity a = 2; Pa.Va | Pa.Va | Pa.Va", "", 1, "hole run 1 scheduling."),
        ("Pa | Pa", "", 0, "No run is complete."),
        (started, "", 2, "P(m) V(m) p[1] →"),
        (guarded, "", 1, "not from conditions on data. 1 scheduling."),
    ] {
        let text = draw(model, options, 0);
        let svg = Document::parse(&text).unwrap();
        assert!(words(&svg).contains(caption), "{model}: {}", words(&svg));
        assert_eq!(runs(&svg).len(), count, "{model} {options}");
    }
}

#[test]
fn three_philosophers_get_one_lap_no_idle_step_and_a_tint_for_each_fork() {
    let model = "byte fork[3] = 1, meals[3];
        inline take(l) { atomic { l > 0 -> l-- } }
        active [3] proctype p() { do :: take(fork[_pid]); take(fork[(_pid + 1) % 3]);
          meals[_pid] = !meals[_pid]; fork[_pid]++; fork[(_pid + 1) % 3]++ od }";
    let text = draw(model, "", 0);
    let svg = Document::parse(&text).unwrap();
    let tint =
        |hole: &Node| hole.last_element_child().unwrap().attribute("class").map(str::to_owned);
    let holes = of_class(&svg, "p-solid");
    assert_eq!((holes.len(), holes.iter().map(tint).collect::<BTreeSet<_>>().len()), (3, 3));
    assert_eq!(of_class(&svg, "p-action").len(), 3 * 4);
    assert!(words(&svg).contains("hole fork[0] hole fork[1] hole fork[2] deadlock"), "{text}");
    assert!(!text.contains("meals") && draw(model, "--all-steps", 0).contains("meals"));
}

#[test]
fn idle_steps_do_not_change_the_shape() {
    let shape = |program: &str| {
        let text = draw(program, "--paths 0", 0);
        let svg = Document::parse(&text).unwrap();
        let classes =
            ["p-hole p-tint0", "p-hole p-tint1", "p-deadlock", "p-doomed", "p-unreachable"];
        classes.map(|class| bounds(of_class(&svg, class)[0]))
    };
    assert_eq!(shape("Pc.Vc.Pa.Pc.Pb.Vb.Vc.Va | Pb.Pd.Vd.Pa.Va.Pd.Vb.Vd"), shape(SWISS_FLAG));
}

#[test]
fn markup_in_a_model_stays_text() {
    let text = draw(MARKUP, "--all-steps", 0);
    let svg = Document::parse(&text).unwrap();
    let ours = ["svg", "style", "rect", "g", "title", "path", "text", "circle"];
    assert!(
        svg.descendants().filter(Node::is_element).all(|it| ours.contains(&it.tag_name().name()))
    );
    assert!(words(&svg).contains("</svg><script>&"), "{text}");
    assert!(draw(MARKUP, "--graph states", 0).contains(r#"(\"</svg><script>&amp;\\\"]]>\\n\")"#));
}

#[test]
fn escaped_text_reads_back_from_an_element_and_an_attribute() {
    let safe = escape("<a b='\"'>&amp;\t\né\0\u{1b}\u{202e}\u{ffff}");
    let page = format!("<p a='{safe}' b=\"{safe}\">{safe}</p>");
    let page = Document::parse(&page).unwrap();
    let root = page.root_element();
    let expected = Some("<a b='\"'>&amp;\t\né\\u{0}\\u{1b}\\u{202e}\\u{ffff}");
    assert_eq!([root.attribute("a"), root.attribute("b"), root.text()], [expected; 3]);
}

#[test]
fn the_state_graph_is_the_one_that_check_searches() {
    let graph = draw(SWISS_FLAG, "--graph states", 0);
    assert_eq!([graph.matches("deadlock").count(), graph.matches(" end").count()], [1, 1]);
    let model = concat!(env!("CARGO_MANIFEST_DIR"), "/../benches/models/swiss_flag.pv");
    let mut check = Command::new(env!("CARGO_BIN_EXE_dihom"));
    let check = check.args(["check", model, "--all", "--json", "--reduction=corners"]).output();
    let report: serde_json::Value = serde_json::from_slice(&check.unwrap().stdout).unwrap();
    let edges = graph.matches(" -> ").count();
    assert_eq!(report["transitions"], edges);
    assert_eq!(report["states"], graph.matches("[label=").count() - edges);
}

#[test]
fn the_shadow_graph_has_the_papers_eight_transitions() {
    assert_eq!(draw("(Pa.Va)* | (Pa.Va)*", "--graph shadow", 0).matches(" -> ").count(), 8);
}

#[test]
fn what_cannot_be_drawn_is_refused_with_the_cause() {
    let counter = "int x; active proctype p() { do :: x++; assert(x != 0) od }";
    for (model, options, cause) in [
        ("Pa.Va", "", "two threads that move, not 1"),
        (RING, "--axes 0,9", "`9`, which is no thread"),
        (RING, "--axes 0,0", "two or three different threads"),
        (RING, "--axes 0,1,2,3", "two or three different threads"),
        (SWISS_FLAG, "--walls 3", "no scheduling 3: the picture has 2"),
        (SWISS_FLAG, "--branch 2", "no branch 2: the model has 1"),
        (SWISS_FLAG, "--graph states -o graph.svg", "a .dot file, not .svg"),
        (SWISS_FLAG, "--json", "--output"),
        ("(Pa.Va)* | Pa.Va", "--unroll 501", "1002 steps, and at most 1000"),
        ("(Pa.Va)* | (Pa.Va)*", "--unroll 51", "2601 holes, and at most 2500"),
        (counter, "--graph states", "over 500 states"),
    ] {
        let error = draw(model, options, 2);
        assert!(error.contains(cause), "{options}: {error}");
    }
    assert!(draw(RING, "--timeout 0", 3).contains("incomplete"));
}
