//! Which places of a listing to show, drawn uniformly and without repeats.

use dihom_reduction::{Budget, Error};
use num_bigint::BigUint;
use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeSet;

/// `size` numbers below `total`, or all of them, by Floyd's algorithm.
pub fn draw(
    total: &BigUint,
    size: u64,
    seed: u64,
    budget: &Budget,
) -> Result<BTreeSet<BigUint>, Error> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut drawn = BTreeSet::new();
    let mut greatest = total - total.min(&size.into());
    let bytes_each = total.bits() as usize / 8 + 3 * size_of::<BigUint>();
    while greatest < *total {
        budget.check(drawn.len() * bytes_each)?;
        if !drawn.insert(up_to(&greatest, &mut random)) {
            drawn.insert(greatest.clone());
        }
        greatest += 1_u32;
    }
    Ok(drawn)
}

fn up_to(greatest: &BigUint, random: &mut impl RngCore) -> BigUint {
    let mut bytes = vec![0; greatest.bits().div_ceil(8) as usize];
    let spare_bits = bytes.len() as u64 * 8 - greatest.bits();
    loop {
        random.fill_bytes(&mut bytes);
        let number = BigUint::from_bytes_le(&bytes) >> spare_bits;
        if number <= *greatest {
            return number;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_place_is_as_likely() {
        let mut hits = [0; 5];
        for seed in 0..5000 {
            for place in draw(&5_u32.into(), 2, seed, &Budget::default()).unwrap() {
                hits[usize::try_from(place).unwrap()] += 1;
            }
        }
        assert_eq!(hits.iter().sum::<u32>(), 10_000);
        assert!(hits.iter().all(|hits| (1850..2150).contains(hits)), "{hits:?}");
    }
}
