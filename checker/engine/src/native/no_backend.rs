//! On other processors everything is interpreted.

use super::Unit;
use crate::code::Code;

pub enum Backend {}

impl Backend {
    pub fn new() -> Option<Self> {
        None
    }

    pub fn compile(&mut self, _: &Code, _: Unit) -> Option<&[u8]> {
        match *self {}
    }
}
