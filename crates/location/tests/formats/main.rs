//! Every form that the crate reads and writes, through its public interface.
#![cfg(test)]

mod fixtures;
mod held;
mod lost;
mod mime;
mod pidf;
mod properties;
mod shapes;
mod vectors;
mod writing;

#[test]
fn the_manual_lists_every_quirk() {
    let manual = include_str!("../../../../docs/location-formats.md");
    for quirk in geosip_location::Quirk::ALL {
        let row = format!(
            "| `{}` | {} | {} |",
            quirk.code(),
            quirk.description(),
            quirk.section()
        );
        assert!(manual.contains(&row), "missing: {row}");
    }
}
