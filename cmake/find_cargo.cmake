# Sets CARGO, or stops with a plain message when Rust is missing or too old.
file(STRINGS "${PROJECT_SOURCE_DIR}/Cargo.toml" rust_needed REGEX "^rust-version =")
string(REGEX MATCH "[0-9.]+" rust_needed "${rust_needed}")

find_program(CARGO cargo PATHS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin")
if(CARGO)
  execute_process(COMMAND "${CARGO}" --version OUTPUT_VARIABLE rust_found ERROR_QUIET)
  string(REGEX MATCH "[0-9]+\\.[0-9.]+" rust_found "${rust_found}")
endif()

if(NOT rust_found)
  set(rust_problem "no working cargo was found. Install Rust from https://rustup.rs")
elseif(rust_found VERSION_LESS rust_needed)
  set(rust_problem "${CARGO} is ${rust_found}. Run `rustup update`, or install Rust from https://rustup.rs")
endif()
if(rust_problem)
  unset(CARGO CACHE)
  message(FATAL_ERROR "fdgd_swarm needs Rust ${rust_needed} or newer, but ${rust_problem}, then build again.")
endif()
