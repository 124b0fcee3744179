//! Builds the shim through which C++ models are called.

fn main() {
    println!("cargo::rerun-if-changed=src/abi/shim.cpp");
    cc::Build::new().cpp(true).std("c++17").file("src/abi/shim.cpp").compile("bmi_shim");
}
