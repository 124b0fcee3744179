//! The models that a program knows by name.

use std::collections::BTreeMap;

use crate::guest::Foreign;
use crate::{Config, Error, Model, nearest};

type Factory<M> = Box<dyn Fn(&Config) -> Result<Box<M>, Error>>;

enum Entry {
    Native(Factory<dyn Model>),
    Foreign(Factory<dyn Foreign>),
}

/// The values that a case may give for `model`.
#[derive(Default)]
pub struct Registry(BTreeMap<String, Entry>);

impl Registry {
    /// Adds a model, or replaces the one of that name. `make` reads and checks the model's keys.
    pub fn add<M: Model + 'static>(
        &mut self,
        name: &str,
        make: impl Fn(&Config) -> Result<M, Error> + 'static,
    ) {
        self.0.insert(name.to_owned(), Entry::Native(Box::new(move |config| Ok(Box::new(make(config)?)))));
    }

    /// As [`Registry::add`], for a model that brings its own grids.
    pub fn add_foreign<M: Foreign + 'static>(
        &mut self,
        name: &str,
        make: impl Fn(&Config) -> Result<M, Error> + 'static,
    ) {
        self.0.insert(name.to_owned(), Entry::Foreign(Box::new(move |config| Ok(Box::new(make(config)?)))));
    }

    /// Whether the model of that name brings its own grids.
    pub fn is_foreign(&self, name: &str) -> bool {
        matches!(self.0.get(name), Some(Entry::Foreign(_)))
    }

    /// Makes the model of that name.
    ///
    /// # Errors
    /// If there is none, or its keys are wrong.
    pub fn make(&self, name: &str, config: &Config) -> Result<Box<dyn Model>, Error> {
        match self.entry(name)? {
            Entry::Native(make) => make(config),
            Entry::Foreign(_) => Err(Error::at("model", format!("`{name}` brings its own grids"))),
        }
    }

    /// As [`Registry::make`], for a model that brings its own grids.
    ///
    /// # Errors
    /// If there is none, or its keys are wrong.
    pub fn make_foreign(&self, name: &str, config: &Config) -> Result<Box<dyn Foreign>, Error> {
        match self.entry(name)? {
            Entry::Foreign(make) => make(config),
            Entry::Native(_) => Err(Error::at("model", format!("`{name}` runs on a grid of the case"))),
        }
    }

    fn entry(&self, name: &str) -> Result<&Entry, Error> {
        self.0.get(name).ok_or_else(|| {
            let known: Vec<&str> = self.0.keys().map(String::as_str).collect();
            let remedy = match nearest(name, known.iter().copied()) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("use one of: {}", known.join(", ")),
            };
            Error::at("model", format!("unknown model `{name}`; {remedy}"))
        })
    }
}
