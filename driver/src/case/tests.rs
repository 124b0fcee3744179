//! Whatever a case file holds, reading it gives a case or a message.

use super::*;

const CASES: [&str; 2] = [
    "name = 'a'\nsequence = 'cesm'\nclock = { calendar = 'noleap', start = '0001-01-31', stop = '2 days', end = '0002-01-01', restart = '1 day' }\n\
     run = { wall_time = '1 h', keep_restarts = 2 }\nhistory = { every = '1 month', fields = ['ocn'], stream.s.every = ['0001-02-01'] }\n\
     coupler.map.atm2ocn_smap = ['bilinear']\ngrid.g.lonlat = [4, 2]\nlayout.ocn = { ntasks = 2, rootpe = 1, pstride = 2 }\n\
     component.atm = { model = 'energy-balance', grid = 'g', period = '1 h' }\n\
     component.ocn = { model = 'slab-ocean', grid = 'g', period = '6 h', offset = '1 h', params.depth = 50 }\n",
    "name = 'b'\nclock.stop = '10 steps'\ngrid.g.lonlat = [4, 2]\n\
     component.a = { model = 'synthetic', grid = 'g', period = '2 s' }\ncomponent.b = { model = 'synthetic', grid = 'g', period = '1 month' }\n\
     link = [{ from = 'a.output', to = 'b.input', time = 'sum', lag = true, units = '%', scale = 2 }, { from = 'a.output', to = 'a.input' }]\n\
     iterate = [{ components = ['a'], passes = 3, steps = 'suggested', shortest_step = '1 s', converge = [{ field = 'a.output', relative = 1 }] }]\n",
];

const VALUES: [&str; 30] = [
    "0",
    "-1",
    "1",
    "9223372036854775807",
    "1e308",
    "nan",
    "true",
    "false",
    "[]",
    "{}",
    "[0]",
    "''",
    "' '",
    "'é'",
    "'.'",
    "'a.'",
    "'${'",
    "'0 s'",
    "'-1 h'",
    "'0.000001 s'",
    "'1e30 years'",
    "'999999999 years'",
    "'3 months'",
    "'9223372036854775807 steps'",
    "'999999999-12-31'",
    "0000-01-01",
    "'0001-02-30'",
    "'end'",
    "'never'",
    "'a.output'",
];

fn leaves(key: &str, value: &toml::Value, into: &mut Vec<String>) {
    into.push(key.to_owned());
    match value {
        toml::Value::Table(table) => {
            table.iter().for_each(|(name, value)| leaves(&format!("{key}.{name}"), value, into))
        }
        toml::Value::Array(items) => {
            items.iter().enumerate().for_each(|(i, value)| leaves(&format!("{key}.{i}"), value, into))
        }
        _ => {}
    }
}

/// Whether the case is sound.
fn try_case(text: &str, set: Vec<String>, models: &component_api::Registry) -> bool {
    let args = CaseArgs { case: "case.toml".into(), layout: None, set };
    let Ok(source) = Source::read(&args, |_| Ok(text.to_owned())) else { return false };
    let whole = Draft::read(&source, models).and_then(|draft| draft.complete(Vec::new())).and_then(|case| {
        case.clock.segment(0)?;
        case.layout.resolve(8)?;
        crate::compile::compile(&case).map(drop)
    });
    whole.map_err(|error| assert!(!source.explain(&error).is_empty())).is_ok()
}

#[test]
fn no_odd_values_and_no_damage_make_the_reader_panic() {
    let (mut random, models, mut sound) = (fastrand::Rng::with_seed(11), crate::models(), 0);
    let file = tempfile::NamedTempFile::new().unwrap();
    for text in CASES {
        assert!(try_case(text, Vec::new(), &models));
        let mut keys = Vec::new();
        leaves("", &text.parse::<toml::Table>().unwrap().into(), &mut keys);
        for count in [1, 2].repeat(750) {
            let setting =
                |_| format!("{}={}", keys[random.usize(..keys.len())], VALUES[random.usize(..VALUES.len())]);
            let settings: Vec<String> = (0..count).map(setting).collect();
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                try_case(text, settings.clone(), &models)
            }));
            sound += usize::from(outcome.unwrap_or_else(|_| panic!("with {settings:?}")));

            let (mut bytes, at) = (text.as_bytes().to_vec(), random.usize(..text.len()));
            bytes[at] = random.u8(..);
            std::fs::write(file.path(), &bytes[..random.usize(at..=text.len())]).unwrap();
            text::read(file.path()).iter().for_each(|text| _ = try_case(text, Vec::new(), &models));
        }
    }
    assert!(sound > 50, "{sound}");
}
