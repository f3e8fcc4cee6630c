//! Compiles the bridge to pagmo's CEC 2006 problems.

fn main() {
    println!("cargo::rerun-if-changed=src/cec2006.cpp");
    cc::Build::new()
        .cpp(true)
        .std("c++17")
        .warnings_into_errors(true)
        .file("src/cec2006.cpp")
        .compile("cec2006");
    println!("cargo::rustc-link-lib=pagmo");
}
