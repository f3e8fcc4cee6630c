//! The `optiplug` command.

fn main() -> std::process::ExitCode {
    optiplug::cli::main()
}
