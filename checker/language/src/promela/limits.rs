//! What the parser refuses to go beyond. Each bounds the stack, the memory or the time of a load.

/// Parentheses, indices, prefix operators and compound statements inside one another.
pub const MAX_NESTING: u32 = 1_000;
/// The height of an expression's tree, in which `a + b + c` counts 3.
pub const MAX_EXPRESSION_DEPTH: u32 = 10_000;
/// Inlines calling inlines.
pub const MAX_INLINE_DEPTH: usize = 64;
/// The tokens that all inline calls, and all uses of a whole `typedef`, expand to.
pub const MAX_EXPANSION: usize = 1 << 22;
/// `typedef`s inside one another.
pub const MAX_TYPEDEF_DEPTH: u32 = 32;
pub const MAX_ARRAY_LENGTH: u32 = 1 << 20;
/// The integers in all variables, counting a local once.
pub const MAX_ELEMENTS: u64 = 1 << 22;
/// The fields of a message, or the parameters of a process, with `typedef`s flattened.
pub const MAX_FIELDS: usize = 1_024;
pub const MAX_CHANNEL_CAPACITY: u32 = 65_535;
/// The global channels, and those of one process. A channel's id is a byte.
pub const MAX_CHANNELS: usize = crate::program::MAX_CHANNELS;
/// The names in one `mtype`.
pub const MAX_MTYPE_NAMES: usize = 255;
/// Roughly the bytes of all automata, which `unless` and `d_step` can make outgrow the text.
pub const MAX_AUTOMATA_BYTES: usize = 1 << 29;
