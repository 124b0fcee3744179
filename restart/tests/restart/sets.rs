//! Sets appear whole or not at all, and damage is named.

use std::fs;
use std::path::{Path, PathBuf};

use restart::{FileRecord, Input, Manifest, Set, Sets};
use tempfile::{TempDir, tempdir};

use crate::support::*;

const OLD: &str = "9999-12-31-00000";
const MID: &str = "10000-01-01-00000";
const NEW: &str = "10000-01-01-00000.5";

fn file(date: &str) -> String {
    format!("a.ocn.r.{date}.nc")
}

fn publish(run: &Path, date: &str, text: &str) -> PathBuf {
    let sets = Sets::new(run);
    let path = sets.staging(date).join(file(date));
    fs::create_dir_all(sets.staging(date)).unwrap();
    fs::write(&path, text).unwrap();
    let files = vec![FileRecord::of(&path).unwrap()];
    sets.publish(&Manifest { files, ..Manifest::new("coupler 9", "a", date) }).unwrap()
}

fn run_with(dates: &[&str]) -> (TempDir, Sets) {
    let run = tempdir().unwrap();
    dates.iter().for_each(|date| drop(publish(run.path(), date, date)));
    let sets = Sets::new(run.path());
    (run, sets)
}

fn newest_text(sets: &Sets) -> String {
    let set = sets.newest().unwrap().unwrap();
    fs::read_to_string(set.folder.join(&set.manifest.files[0].name)).unwrap()
}

fn edit(path: &Path, from: &str, to: &str) {
    let text = fs::read_to_string(path).unwrap();
    assert!(text.contains(from));
    fs::write(path, text.replace(from, to)).unwrap();
}

#[test]
fn the_pointer_decides_and_without_it_dates_do() {
    assert_eq!(run_with(&[]).1.newest(), Ok(None));
    let (run, sets) = run_with(&[NEW, OLD, MID]);
    let pointer = run.path().join("rpointer.drv");
    assert_eq!(fs::read_to_string(&pointer).unwrap(), "restart/10000-01-01-00000\n");
    assert_eq!(newest_text(&sets), MID);
    sets.point_to(OLD).unwrap();
    assert_eq!(newest_text(&sets), OLD);
    fs::remove_file(pointer).unwrap();
    assert_eq!(newest_text(&sets), NEW);
    fs::remove_file(sets.open(NEW).unwrap().folder.join(file(NEW))).unwrap();
    assert_eq!(newest_text(&sets), MID);
    says(sets.open("0001-01-01-00000").unwrap_err(), &[&format!("{OLD}, {MID}, {NEW}")]);
    assert!(sets.point_to("0001-01-01-00000").is_err());
    assert_eq!(newest_text(&run_with(&["steady"]).1), "steady");
}

#[test]
fn a_kill_after_any_step_of_publishing_leaves_a_whole_set() {
    for date in [MID, NEW] {
        for killed_after in 0..=9 {
            let (run, sets) = run_with(&[OLD, MID]);
            let (other, at) = (tempdir().unwrap(), |name: &str| run.path().join(name));
            let made = publish(other.path(), date, "rerun");
            let [folder, replaced, removed] =
                ["", ".replaced-", ".removed-"].map(|p| at(&format!("restart/{p}{date}")));
            let (staging, is_rerun) = (sets.staging(date), date == MID);
            for step in 0..=killed_after {
                match step {
                    0 => fs::create_dir(&staging),
                    1 => fs::copy(made.join(file(date)), staging.join(file(date))).map(drop),
                    2 => fs::write(staging.join("manifest.json"), "{"),
                    3 => fs::copy(made.join("manifest.json"), staging.join("manifest.json")).map(drop),
                    4 if is_rerun => fs::rename(&folder, &replaced),
                    5 => fs::rename(&staging, &folder),
                    6 => fs::write(at(".rpointer.drv.partial"), format!("restart/{date}\n")),
                    7 => fs::rename(at(".rpointer.drv.partial"), at("rpointer.drv")),
                    8 if is_rerun => fs::rename(&replaced, &removed),
                    9 if is_rerun => fs::remove_file(removed.join(file(date))),
                    _ => Ok(()),
                }
                .unwrap();
            }
            let expected = if killed_after >= if is_rerun { 5 } else { 7 } { "rerun" } else { MID };
            assert_eq!(newest_text(&sets), expected, "{date} after step {killed_after}");
            sets.tidy().unwrap();
            assert_eq!(newest_text(&sets), expected, "{date} after step {killed_after}, tidied");
            assert_eq!(names_in(run.path()), ["restart", "rpointer.drv"]);
            publish(run.path(), date, "again");
            assert_eq!(newest_text(&sets), "again");
            assert_eq!(names_in(&at("restart")), if is_rerun { vec![MID, OLD] } else { vec![MID, NEW, OLD] });
        }
    }
}

#[test]
fn damage_is_named_with_the_set_to_go_back_to() {
    type Damage = fn(&Path);
    let (data, manifest) = (format!("restart/{NEW}/{}", file(NEW)), format!("restart/{NEW}/manifest.json"));
    let cases: [(&str, Damage, &str); 9] = [
        (&data, |path| edit(path, ".5", ".4"), "checksum"),
        (&data, |path| edit(path, ".5", ""), "17 bytes, where 19"),
        (&data, |path| fs::remove_file(path).unwrap(), "missing"),
        (&manifest, |path| edit(path, "coupler 9", "coupler 8"), "checksum"),
        (&manifest, |path| fs::write(path, "").unwrap(), "damaged"),
        (&manifest, |path| fs::remove_file(path).unwrap(), "missing"),
        (&manifest, |path| edit(path, "\"format\": 1", "\"format\": 2"), "format 2"),
        (&format!("restart/{NEW}"), |path| fs::remove_dir_all(path).unwrap(), "missing"),
        ("rpointer.drv", |path| fs::write(path, [0, 255]).unwrap(), "damaged"),
    ];
    for (name, damage, cause) in cases {
        let (run, sets) = run_with(&[OLD, MID, NEW]);
        // The set between is damaged too, so it must not be the advice.
        fs::write(run.path().join("restart").join(MID).join(file(MID)), "").unwrap();
        damage(&run.path().join(name));
        let advice = format!("--continue --from {}", if name == "rpointer.drv" { NEW } else { OLD });
        says(sets.newest().unwrap_err(), &[name, cause, &advice]);
        says(Set::open(&run.path().join("restart").join(MID)).unwrap_err(), &[&file(MID), OLD]);
    }
}

#[test]
fn damaged_sets_alone_are_an_error_and_can_be_overwritten() {
    let (run, sets) = run_with(&[OLD]);
    fs::remove_file(sets.open(OLD).unwrap().folder.join("manifest.json")).unwrap();
    fs::remove_file(run.path().join("rpointer.drv")).unwrap();
    says(sets.newest().unwrap_err(), &["manifest.json is missing", "--overwrite"]);
    sets.remove_all().unwrap();
    assert_eq!(sets.newest(), Ok(None));
}

#[test]
fn a_set_with_a_missing_or_outside_file_is_not_published() {
    let (run, sets) = run_with(&[OLD]);
    let record = FileRecord::of(&run.path().join("rpointer.drv")).unwrap();
    for name in ["absent.nc", "../../rpointer.drv"] {
        let files = vec![FileRecord { name: name.into(), ..record.clone() }];
        says(sets.publish(&Manifest { files, ..Manifest::new("p", "a", NEW) }).unwrap_err(), &[name]);
    }
    assert_eq!(newest_text(&sets), OLD);
}

#[test]
fn keeping_the_last_spares_later_sets_and_strangers() {
    let (run, sets) = run_with(&[NEW, "0001-01-01-00000", "0002-01-01-00000", OLD, MID]);
    let root = run.path().join("restart");
    fs::create_dir(root.join("0000-01-01-00000")).unwrap();
    sets.keep_last(2, MID).unwrap();
    assert_eq!(names_in(&root), ["0000-01-01-00000", MID, NEW, OLD]);
    sets.keep_last(0, MID).unwrap();
    assert_eq!(names_in(&root), ["0000-01-01-00000", MID, NEW]);
}

#[test]
fn a_users_files_outlive_replacing_and_removing() {
    let (run, sets) = run_with(&[OLD, MID]);
    let at = |name: &str| run.path().join(name);
    fs::create_dir(at("history")).unwrap();
    fs::create_dir(sets.staging(NEW)).unwrap();
    let notes = format!("restart/{MID}/notes.txt");
    for name in [&notes, "restart/mine.nc", "history/mine.nc", "history/.a.ocn.h.steady.nc.partial"] {
        fs::write(at(name), "mine").unwrap();
    }
    publish(run.path(), MID, "rerun");
    sets.remove_all().unwrap();
    assert_eq!(sets.newest(), Ok(None));
    assert_eq!(names_in(&at("restart")), [MID, "mine.nc"]);
    assert_eq!(names_in(&at("restart").join(MID)), ["notes.txt"]);
    assert_eq!(names_in(&at("history")), ["mine.nc"]);
}

#[test]
fn checksums_are_xxh3_and_large_inputs_are_sampled() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("input");
    let input = |bytes: &[u8]| fs::write(&path, bytes).map(|()| Input::of(&path).unwrap().checksum).unwrap();
    // The reference implementation's value for no bytes.
    assert_eq!(input(&[]), "xxh3:2d06800538d394c2");
    let mut bytes: Vec<u8> = (0..17_000_001).map(|n| (n % 251) as u8).collect();
    let sampled = input(&bytes);
    says(&sampled, &["xxh3-sampled:"]);
    assert_eq!(
        FileRecord::of(&path).unwrap().checksum,
        format!("xxh3:{:016x}", xxhash_rust::xxh3::xxh3_64(&bytes))
    );
    bytes[17_000_000] ^= 1;
    assert_ne!(input(&bytes), sampled);
}
