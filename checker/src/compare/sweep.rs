//! A macro that grows, as in `N=2..14`.

use std::ops::RangeInclusive;
use std::str::FromStr;

#[derive(Clone, Debug)]
pub struct Sweep {
    pub name: String,
    /// Not empty.
    pub values: RangeInclusive<i32>,
}

impl Sweep {
    /// What `-D` takes.
    pub fn define(&self, value: i32) -> String {
        format!("{}={value}", self.name)
    }

    pub fn is_named_in(&self, text: &str) -> bool {
        text.split(|c| !is_in_name(c)).any(|word| word == self.name)
    }
}

impl FromStr for Sweep {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = || {
            let (name, range) = text.split_once('=')?;
            let (first, last) = range.split_once("..")?;
            let is_name = !name.chars().next()?.is_ascii_digit() && name.chars().all(is_in_name);
            is_name.then_some((name.to_owned(), first.parse().ok()?..=last.parse().ok()?))
        };
        let (name, values) = parts().ok_or("expected a macro and a range, such as N=2..14")?;
        if values.is_empty() {
            return Err("the range must not end below its start");
        }
        Ok(Self { name, values })
    }
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}
