fn main() -> std::process::ExitCode {
    fdgd_swarm::cli::main()
}
