//! On other processors everything is interpreted.

use super::Unit;
use super::packed::Target;
use crate::code::Code;

pub enum Backend {}

impl Backend {
    pub fn new() -> Option<Self> {
        None
    }

    pub fn compile(&mut self, _: &Code, _: Unit, _: Option<Target<'_>>) -> Option<&[u8]> {
        match *self {}
    }
}
