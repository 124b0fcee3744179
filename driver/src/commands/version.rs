//! `driver --version`.

/// The product's version, and the MPI and NetCDF libraries that it has loaded.
pub fn text() -> String {
    format!("{}\n{}\nNetCDF {}", env!("CARGO_PKG_VERSION"), mapping::Mpi::library_version(), netcdf_version())
}

#[allow(unsafe_code)]
fn netcdf_version() -> String {
    // SAFETY: the library returns a pointer to a constant string.
    let text = unsafe { std::ffi::CStr::from_ptr(netcdf_sys::nc_inq_libvers()) };
    text.to_string_lossy().split_whitespace().next().unwrap_or_default().to_owned()
}
