//! The models that a program knows by name.

use std::collections::BTreeMap;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use crate::external::ExternalModel;
use crate::{Config, Error, Model, nearest};

type Factory<M> = Box<dyn Fn(&Config) -> Result<Box<M>, Error>>;

type Describe = fn(&mut SchemaGenerator) -> Schema;

enum Entry {
    Native(Factory<dyn Model>),
    External(Factory<dyn ExternalModel>),
}

/// The values that a case may give for `model`.
#[derive(Default)]
pub struct Registry {
    entries: BTreeMap<String, Entry>,
    schemas: BTreeMap<String, Describe>,
}

impl Registry {
    /// Adds a model, or replaces the one of that name. `make` reads and checks the model's keys.
    pub fn add<M: Model + 'static>(
        &mut self,
        name: &str,
        make: impl Fn(&Config) -> Result<M, Error> + 'static,
    ) {
        self.insert(name, Entry::Native(Box::new(move |config| Ok(Box::new(make(config)?)))));
    }

    /// As [`Registry::add`], for a model that brings its own grids.
    pub fn add_external<M: ExternalModel + 'static>(
        &mut self,
        name: &str,
        make: impl Fn(&Config) -> Result<M, Error> + 'static,
    ) {
        self.insert(name, Entry::External(Box::new(move |config| Ok(Box::new(make(config)?)))));
    }

    /// Tells editors the keys of a model that has been added. `T` is what it reads with [`Config::keys`].
    pub fn describe_keys<T: JsonSchema>(&mut self, name: &str) {
        self.schemas.insert(name.to_owned(), T::json_schema);
    }

    /// The same for one that reads only [`Config::params`].
    pub fn describe_params<T: JsonSchema>(&mut self, name: &str) {
        self.schemas.insert(name.to_owned(), |generator| {
            json_schema!({ "properties": { "params": generator.subschema_for::<T>() }, "additionalProperties": false })
        });
    }

    /// The JSON Schema of a model's own keys, if it has told them.
    pub fn schema(&self, name: &str, generator: &mut SchemaGenerator) -> Option<Schema> {
        self.schemas.get(name).map(|describe| describe(generator))
    }

    /// All models, in the order of their names.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str)
    }

    /// Whether the model of that name brings its own grids.
    pub fn is_external(&self, name: &str) -> bool {
        matches!(self.entries.get(name), Some(Entry::External(_)))
    }

    /// Makes the model of that name.
    ///
    /// # Errors
    /// If there is none, or its keys are wrong.
    pub fn make(&self, name: &str, config: &Config) -> Result<Box<dyn Model>, Error> {
        match self.entry(name)? {
            Entry::Native(make) => make(config),
            Entry::External(_) => Err(Error::at("model", format!("`{name}` brings its own grids"))),
        }
    }

    /// As [`Registry::make`], for a model that brings its own grids.
    ///
    /// # Errors
    /// If there is none, or its keys are wrong.
    pub fn make_external(&self, name: &str, config: &Config) -> Result<Box<dyn ExternalModel>, Error> {
        match self.entry(name)? {
            Entry::External(make) => make(config),
            Entry::Native(_) => Err(Error::at("model", format!("`{name}` runs on a grid of the case"))),
        }
    }

    /// Another name of [`Registry::add_external`].
    #[deprecated(note = "use `add_external`")]
    pub fn add_foreign<M: ExternalModel + 'static>(
        &mut self,
        name: &str,
        make: impl Fn(&Config) -> Result<M, Error> + 'static,
    ) {
        self.add_external(name, make);
    }

    /// Another name of [`Registry::is_external`].
    #[deprecated(note = "use `is_external`")]
    pub fn is_foreign(&self, name: &str) -> bool {
        self.is_external(name)
    }

    /// Another name of [`Registry::make_external`].
    ///
    /// # Errors
    /// As that.
    #[deprecated(note = "use `make_external`")]
    pub fn make_foreign(&self, name: &str, config: &Config) -> Result<Box<dyn ExternalModel>, Error> {
        self.make_external(name, config)
    }

    fn insert(&mut self, name: &str, entry: Entry) {
        self.schemas.remove(name);
        self.entries.insert(name.to_owned(), entry);
    }

    fn entry(&self, name: &str) -> Result<&Entry, Error> {
        self.entries.get(name).ok_or_else(|| {
            let known: Vec<&str> = self.names().collect();
            let remedy = match nearest(name, known.iter().copied()) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("use one of: {}", known.join(", ")),
            };
            Error::at("model", format!("unknown model `{name}`; {remedy}"))
        })
    }
}

/// In a model's schema, stands for a value of several forms, which the model checks itself.
pub struct Any;

impl JsonSchema for Any {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Any".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({})
    }
}
