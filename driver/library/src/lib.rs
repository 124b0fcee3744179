//! `libdriver_bmi.so`: a whole case, TOML or DIMR's XML, as one model.
//!
//! `docs/library.md` has its interfaces. Both are thin layers over one `instance`.

mod csdms;
mod deltares;
mod instance;
mod text;
