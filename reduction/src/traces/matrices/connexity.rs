//! Classes of matrices that are linked by sharing a wall in every row.
//!
//! Where no matrix has two walls in a row, as at every mutex, linked matrices agree on that row.
//! Sorting by those rows leaves small groups, mostly of one. Within a group, each matrix is tested
//! against a word's worth of unreached ones at a time.

use super::{Matrix, Meter, WORD, ones};
use crate::Error;

pub(super) fn components(matrices: &[Matrix], meter: &mut Meter) -> Result<Vec<Vec<usize>>, Error> {
    let Some(first) = matrices.first() else { return Ok(Vec::new()) };
    let (rows, columns) = (first.rows(), first.columns());
    meter.keep(matrices.len() * (size_of::<Vec<usize>>() + 2 * size_of::<usize>()))?;
    let mut is_wide = vec![false; rows];
    for matrix in matrices {
        meter.work(rows)?;
        let mut previous = None;
        for (hole, _) in matrix.walls() {
            is_wide[hole] |= previous.replace(hole) == Some(hole);
        }
    }
    let narrow = (0..rows).filter(|&hole| !is_wide[hole]);
    let mask = Matrix::new(rows, columns, narrow.flat_map(|i| (0..columns).map(move |j| (i, j))));
    let key = |index: usize| matrices[index].words().iter().zip(mask.words()).map(|(a, b)| a & b);
    let mut order: Vec<_> = (0..matrices.len()).collect();
    order.sort_by(|&a, &b| key(a).cmp(key(b)));
    let mut found = Vec::new();
    for group in order.chunk_by(|&a, &b| key(a).eq(key(b))) {
        meter.work(1)?;
        match group {
            [only] => found.push(vec![*only]),
            _ => split(matrices, group, &is_wide, &mut found, meter)?,
        }
    }
    found.sort_unstable();
    Ok(found)
}

/// Adds the components of `group`, whose members agree on the rows that are not wide.
fn split(
    matrices: &[Matrix],
    group: &[usize],
    is_wide: &[bool],
    found: &mut Vec<Vec<usize>>,
    meter: &mut Meter,
) -> Result<(), Error> {
    let columns = matrices[0].columns();
    let (entries, blocks) = (is_wide.len() * columns, group.len().div_ceil(WORD));
    let walls = |member: usize| matrices[group[member]].walls().filter(|&(hole, _)| is_wide[hole]);
    meter.fits(blocks * entries * size_of::<usize>())?;
    // For each block of members and each entry, the members that have a wall there.
    let mut having = vec![0; blocks * entries];
    let mut unreached: Vec<(usize, usize)> = (0..blocks).map(|block| (block, 0)).collect();
    for member in 0..group.len() {
        meter.work(entries)?;
        let (block, bit) = (member / WORD, 1 << (member % WORD));
        unreached[block].1 |= bit;
        walls(member).for_each(|(i, j)| having[block * entries + i * columns + j] |= bit);
    }
    while let Some((block, members)) = unreached.last_mut() {
        let mut component = vec![*block * WORD + members.trailing_zeros() as usize];
        *members &= *members - 1;
        let mut done = 0;
        while let Some(&member) = component.get(done) {
            done += 1;
            meter.work(is_wide.len() + unreached.len())?;
            let own: Vec<_> = walls(member).collect();
            unreached.retain_mut(|(block, members)| {
                let (having, mut linked) = (&having[*block * entries..], *members);
                for row in own.chunk_by(|a, b| a.0 == b.0) {
                    linked &= row.iter().fold(0, |any, (i, j)| any | having[i * columns + j]);
                    if linked == 0 {
                        break;
                    }
                }
                component.extend(ones(&[linked]).map(|bit| *block * WORD + bit));
                *members &= !linked;
                *members != 0
            });
        }
        component.iter_mut().for_each(|member| *member = group[*member]);
        component.sort_unstable();
        found.push(component);
    }
    Ok(())
}
