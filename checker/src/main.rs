mod allocator;

#[global_allocator]
static ALLOCATOR: allocator::SmallBlocks = allocator::SmallBlocks;

fn main() -> std::process::ExitCode {
    dihom::cli::main()
}
