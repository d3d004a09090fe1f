//! Cranelift, set for the processor at hand.

use super::packed::{self, Target};
use super::{Unit, lower};
use crate::code::Code;
use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};

pub struct Backend {
    target: OwnedTargetIsa,
    context: Context,
}

impl Backend {
    pub fn new() -> Option<Self> {
        let mut flags = settings::builder();
        // The lowering has shared what can be, so the optimiser would only add to the wait.
        flags.set("opt_level", "none").ok()?;
        flags.set("unwind_info", "false").ok()?;
        flags.set("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }).ok()?;
        let target = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        Some(Self { target, context: Context::new() })
    }

    /// Machine code that runs at any address. `None` if the unit is too large.
    pub fn compile(
        &mut self,
        code: &Code,
        unit: Unit,
        target: Option<Target<'_>>,
    ) -> Option<&[u8]> {
        self.context.clear();
        let (convention, function) = (self.target.default_call_conv(), &mut self.context.func);
        match target {
            Some(target) => packed::lower::unit(code, unit, target, convention, function)?,
            None => lower::unit(code, unit, convention, function)?,
        }
        let compiled = self.context.compile(&*self.target, &mut ControlPlane::default());
        debug_assert!(compiled.is_ok(), "{compiled:?}");
        let compiled = compiled.ok().filter(|it| it.buffer.relocs().is_empty())?;
        Some(compiled.code_buffer())
    }
}
