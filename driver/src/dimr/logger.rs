//! A coupler's NetCDF file, in DIMR's layout.
#![allow(unsafe_code)]

use std::path::{Path, PathBuf};

use bmi_models::deltares::Code;
use component_api::Error;
use netcdf::types::NcVariableType;
use netcdf::{FileMut, NcTypeDescriptor, Options};

use super::config::Config;

const TIME: &str = "time_offset";
const STATION: &str = "station_name";
const STATION_LENGTH: usize = 64;

#[derive(Clone, Copy)]
#[repr(transparent)]
struct Character(u8);

// SAFETY: it is one byte, as NetCDF's `char` is.
unsafe impl NcTypeDescriptor for Character {
    fn type_descriptor() -> NcVariableType {
        NcVariableType::Char
    }
}

/// It writes nothing on a rank where it has not been created.
pub struct Logger {
    path: PathBuf,
    /// Of the source and of the target.
    versions: [String; 2],
    file: Option<FileMut>,
    records: usize,
}

fn values_name(item: usize) -> String {
    format!("item{}_values", item + 1)
}

impl Logger {
    pub fn new(path: &Path, versions: [String; 2]) -> Self {
        Self { path: path.to_owned(), versions, file: None, records: 0 }
    }

    /// Takes what components say of their versions once they have started.
    pub fn note_versions(&mut self, versions: [Option<String>; 2]) {
        for (known, given) in self.versions.iter_mut().zip(versions) {
            *known = given.filter(|given| !given.is_empty()).unwrap_or_else(|| known.clone());
        }
    }

    pub fn create(&mut self, config: &Config, coupler: usize) -> Result<(), Error> {
        self.file = Some(self.define(config, coupler).map_err(|cause| self.fault(cause))?);
        Ok(())
    }

    /// Carries on the file of an earlier block.
    pub fn reopen(&mut self) -> Result<(), Error> {
        let file = netcdf::append(&self.path).map_err(|cause| self.fault(cause))?;
        (self.records, self.file) = (file.dimension_len(TIME).unwrap_or_default(), Some(file));
        Ok(())
    }

    /// Adds a record. It is in the file at once, in case a component then ends the process.
    pub fn write(&mut self, seconds: f64, values: &[f64]) -> Result<(), Error> {
        let (Some(file), record) = (&mut self.file, self.records) else { return Ok(()) };
        self.records += 1;
        let mut put = || {
            file.variable_mut(TIME).expect("it was defined").put_value(seconds, record)?;
            for (item, &value) in values.iter().enumerate() {
                file.variable_mut(&values_name(item))
                    .expect("it was defined")
                    .put_value(value, (record, 0))?;
            }
            file.sync()
        };
        put().map_err(|cause| self.fault(cause))
    }

    pub fn close(&mut self) -> Result<(), Error> {
        self.file.take().map_or(Ok(()), FileMut::close).map_err(|cause| self.fault(cause))
    }

    fn define(&self, config: &Config, coupler: usize) -> netcdf::Result<FileMut> {
        let coupler = &config.couplers[coupler];
        let [source, target] = coupler.ends.map(|end| &config.components[end].name);
        let mut file = netcdf::create_with(
            &self.path,
            if config.loggers_use_netcdf4 { Options::NETCDF4 } else { Options::empty() },
        )?;
        let title =
            format!("Data transferred from {source} {} to {target} {}", self.versions[0], self.versions[1]);
        let history = format!("Created from {} by {}", config.document.path.display(), crate::PRODUCT);
        for (name, text) in [
            ("institution", "unknown"),
            ("references", "DIMR's coupler logger"),
            ("source", crate::PRODUCT),
            ("history", &history),
            ("title", &title),
            ("Conventions", "CF-1.7"),
            ("featureType", "timeSeries"),
        ] {
            file.add_attribute(name, text)?;
        }
        file.add_dimension("strlen", 256)?;
        file.add_unlimited_dimension(TIME)?;
        let mut time = file.add_variable::<f64>(TIME, &[TIME])?;
        time.put_attribute("long_name", "seconds since simulation reference date, T00:00:00")?;
        time.put_attribute("units", "seconds since 1980-01-01T00:00:00")?;
        time.put_attribute("axis", "T")?;
        for (number, item) in coupler.items.iter().enumerate() {
            let dimension = format!("item{}_nValues", number + 1);
            file.add_dimension(&dimension, 1)?;
            let mut values = file.add_variable::<f64>(&values_name(number), &[TIME, &dimension])?;
            values.put_attribute("long_name", format!("{} -> {}", item.names[0].1, item.names[1].1))?;
            values.put_attribute("coordinates", STATION)?;
        }
        file.add_dimension("nStations", 1)?;
        file.add_dimension("name_strlen", STATION_LENGTH)?;
        let mut station = file.add_variable::<Character>(STATION, &["nStations", "name_strlen"])?;
        station.put_attribute("cf_role", "timeseries_id")?;
        station.put_attribute("long_name", "Station name")?;
        file.enddef()?;
        let name = format!("{source} -> {target}");
        let padded = name[..name.floor_char_boundary(STATION_LENGTH)].bytes().chain(std::iter::repeat(b' '));
        let padded: Vec<Character> = padded.take(STATION_LENGTH).map(Character).collect();
        file.variable_mut(STATION).expect("it was defined").put_values(&padded, ..)?;
        Ok(file)
    }

    fn fault(&self, cause: netcdf::Error) -> Error {
        let fault = format!(
            "cannot write {}: {cause}; see that its folder is there and the disk has room",
            self.path.display()
        );
        Error::new(Code::System.mark(fault))
    }
}
