//! `driver schema`.

use component_api::Registry;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use crate::case::schema::CaseFile;
use crate::failure::Failure;

/// Prints the JSON Schema of a case file, from the types that read one.
pub fn execute(models: &Registry) -> Result<(), Failure> {
    // Draft 7 is the newest that editors' TOML support knows.
    let mut generator =
        SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true).into_generator();
    let mut schema = generator.root_schema_for::<CaseFile>().to_value();
    let component = &mut schema["properties"]["component"]["additionalProperties"];
    component["properties"]["model"]["examples"] = models.names().collect();
    let common: Vec<String> =
        component["properties"].as_object().into_iter().flatten().map(|(key, _)| key.clone()).collect();
    let rule = |model: &str| {
        let mut keys = models.schema(model, &mut generator)?.to_value();
        for key in common.iter().map(String::as_str).chain(models.is_external(model).then_some("fields")) {
            keys["properties"][key] = json!({});
        }
        Some(
            json!({ "if": { "properties": { "model": { "const": model } }, "required": ["model"] }, "then": keys }),
        )
    };
    component["allOf"] = Value::from_iter(models.names().filter_map(rule));
    schema["title"] = format!("A case of {}", crate::PRODUCT).into();
    crate::log::print(format_args!("{schema:#}\n"))
}
