//! Classes of like processes, in few words.

/// Such as `reader[0..9]; writer[10..13]`.
pub fn classes(classes: &[Vec<String>]) -> String {
    let each: Vec<_> = classes.iter().map(|class| fold_pids(class)).collect();
    if each.is_empty() { "none".to_owned() } else { each.join("; ") }
}

/// `p[1], p[2], p[3], q[4]` as `p[1..3], q[4]`.
pub fn fold_pids(names: &[String]) -> String {
    fn parts(name: &str) -> Option<(&str, u32)> {
        let (proctype, pid) = name.strip_suffix(']')?.rsplit_once('[')?;
        Some((proctype, pid.parse().ok()?))
    }
    let follows = |a: &String, b: &String| {
        parts(a).is_some_and(|(proctype, pid)| parts(b) == Some((proctype, pid + 1)))
    };
    let folded = names.chunk_by(follows).map(|run| match (parts(&run[0]), run.len() as u32) {
        (Some((proctype, pid)), count @ 2..) => format!("{proctype}[{pid}..{}]", pid + count - 1),
        _ => run[0].clone(),
    });
    folded.collect::<Vec<_>>().join(", ")
}
