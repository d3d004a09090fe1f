fn main() -> std::process::ExitCode {
    dihom::cli::main()
}
