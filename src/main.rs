fn main() -> std::process::ExitCode {
    metaweb::main(std::env::args_os())
}
