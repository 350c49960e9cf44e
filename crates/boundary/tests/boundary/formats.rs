//! Shapefiles and GeoPackages: written here byte by byte, and by GDAL.

use std::io::{Cursor, Write};
use std::path::Path;
use std::process::Command;

use geosip_boundary::{FindingKind, LoadError, Loaded, Source};
use serde_json::json;

use crate::support::*;

const UTM_14: &str = r#"PROJCS["NAD_1983_UTM_Zone_14N",GEOGCS["GCS_North_American_1983",DATUM["D_North_American_1983",
SPHEROID["GRS_1980",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],
PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],
PARAMETER["Central_Meridian",-99.0],PARAMETER["Scale_Factor",0.9996],PARAMETER["Latitude_Of_Origin",0.0],UNIT["Meter",1.0]]"#;

/// A square around the zone's origin at 99°W on the equator; clockwise if `half` is positive.
fn square(half: f64) -> Vec<u8> {
    let corners = [
        (-1.0, -1.0),
        (-1.0, 1.0),
        (1.0, 1.0),
        (1.0, -1.0),
        (-1.0, -1.0),
    ];
    corners
        .iter()
        .flat_map(|(x, y)| [500_000.0 + x * half, y * half.abs()])
        .flat_map(f64::to_le_bytes)
        .collect()
}

/// Two records, each with a hole listed before its shell.
fn shp() -> Vec<u8> {
    shp_with([-100.0, 1000.0])
}

/// A ring with a negative size runs counter-clockwise.
fn shp_with([hole, shell]: [f64; 2]) -> Vec<u8> {
    let numbers = |numbers: &[u32]| {
        numbers
            .iter()
            .flat_map(|n| n.to_le_bytes())
            .collect::<Vec<_>>()
    };
    let shape = [
        numbers(&[5]),
        vec![0; 32],
        numbers(&[2, 10, 0, 5]),
        square(hole),
        square(shell),
    ]
    .concat();
    let record = [&[0; 4], &(shape.len() as u32 / 2).to_be_bytes()[..], &shape].concat();
    let words = 50 + record.len() as u32;
    [
        &9994_u32.to_be_bytes()[..],
        &[0; 20],
        &words.to_be_bytes(),
        &[0; 72],
        &record,
        &record,
    ]
    .concat()
}

/// The first record is marked as deleted.
fn dbf() -> Vec<u8> {
    let mut bytes = vec![3, 0, 0, 0, 2, 0, 0, 0, 161, 0, 29, 0];
    bytes.resize(32, 0);
    for (name, kind, len) in [
        ("ID", b'N', 6),
        ("DSPLAYNAME", b'C', 6),
        ("SERVICEURI", b'C', 8),
        ("EXPIRE", b'D', 8),
    ] {
        bytes.extend(
            format!("{name:\0<11}")
                .bytes()
                .chain([kind, 0, 0, 0, 0, len])
                .chain([0; 15]),
        );
    }
    bytes.extend(b"\r*  1.00Gone  sip:a@x 00000000  70.00Plze\xf2 sip:b@x 20400102");
    bytes
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        writer
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn wkb() -> Vec<u8> {
    let ring = |half| [&5_u32.to_le_bytes()[..], &square(half)].concat();
    [
        &b"GP\0\x03\0\0\0\0"[..],
        &[0; 32],
        &[0, 0, 0, 0, 6, 0, 0, 0, 1],
        &[1, 3, 0, 0, 0, 2, 0, 0, 0],
        &ring(1000.0),
        &ring(100.0),
    ]
    .concat()
}

fn geopackage(layers: &[&str], geometry: &[u8], layer: Option<&str>) -> Result<Loaded, LoadError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let database = rusqlite::Connection::open(file.path()).unwrap();
    let schema = "PRAGMA synchronous = OFF;
        CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id);
        CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id, definition);
        INSERT INTO gpkg_spatial_ref_sys VALUES (9, 'EPSG', 26914, 'undefined');";
    database.execute_batch(schema).unwrap();
    for name in layers {
        database
            .execute(
                "INSERT INTO gpkg_geometry_columns VALUES (?, 'shape', 'MULTIPOLYGON', 9)",
                [name],
            )
            .unwrap();
        let table = format!(
            "CREATE TABLE '{name}' AS SELECT ? shape, 70 id, 'Plzeň' name, 'sip:b@x' uri, '2040-01-02' expire"
        );
        database.execute(&table, [geometry]).unwrap();
    }
    open(&Source {
        layer: layer.map(str::to_owned),
        ..Source::new(file.path())
    })
}

#[track_caller]
fn assert_is_the_sample(loaded: Result<Loaded, LoadError>) {
    let Loaded {
        boundaries,
        findings,
    } = loaded.unwrap();
    assert_eq!((boundaries.len(), findings), (1, Vec::new()));
    let boundary = boundaries.get(0).unwrap();
    assert_eq!(
        (boundary.name(), boundary.expires()),
        (Some("Plzeň"), "2040-01-02T00:00:00Z".parse().ok())
    );
    assert_near(boundary.area(), (4e6 - 4e4) / 0.9996_f64.powi(2), 100.0);
    assert_eq!(
        [-99.0, -99.005].map(|lon| found(&boundaries, &point(lon, 0.0))),
        ["", "70"]
    );
}

#[test]
fn a_shapefile_is_read_loose_or_zipped() {
    let (shp, dbf) = (shp(), dbf());
    let mut files = vec![
        ("a.shp", &shp[..]),
        ("a.DBF", &dbf),
        ("a.prj", UTM_14.as_bytes()),
        ("a.cpg", b"ANSI 1250\r\n"),
    ];
    assert_is_the_sample(open_files(&Source::new("a.shp"), &files));
    let prj = format!(r#"{UTM_14},VERTCS["NAVD_1988",UNIT["Meter",1.0]]"#);
    let turned = shp_with([100.0, -1000.0]);
    let bent = [
        ("a.shp", &turned[..]),
        files[1],
        ("a.prj", prj.as_bytes()),
        files[3],
    ];
    assert_is_the_sample(open_files(&Source::new("a.shp"), &bent));
    files.push(("__MACOSX/._a.shp", b""));
    assert_is_the_sample(open_file("a.zip", zip(&files)));
    assert_eq!(
        open_file("a.zip", zip(&files[..3])).unwrap().findings[0].kind,
        FindingKind::Assumed
    );
    assert_refused(
        open_file("a.zip", zip(&files[..2])),
        &["projected", "/vsizip/"],
    );
    assert_refused(
        open_file("a.zip", zip(&files[..1])),
        &[".dbf file is missing"],
    );
    files.push(("gis/roads.shp", b""));
    assert_refused(
        open_file("a.zip", zip(&files)),
        &["`layer`", "a, gis/roads"],
    );
    assert_is_the_sample(open_files(
        &Source {
            layer: Some("A".into()),
            ..Source::new("a.zip")
        },
        &[("a.zip", &zip(&files))],
    ));
    assert_refused(
        open_file("a.zip", zip(&[("x.gdb/a00000001.gdbtable", b"")])),
        &["geodatabase", "ogr2ogr", "a.zip/x.gdb"],
    );
}

#[test]
fn a_geopackage_layer_is_the_only_one_or_nenas_or_the_named_one() {
    assert_is_the_sample(geopackage(&["my zones"], &wkb(), None));
    assert_is_the_sample(geopackage(&["FirePolygon", "PSAPPOLYGON"], &wkb(), None));
    assert_is_the_sample(geopackage(&["a", "b"], &wkb(), Some("B")));
    assert_refused(
        geopackage(&["a", "b"], &wkb(), None),
        &["several layers", "a, b"],
    );
    assert_refused(
        geopackage(&["a"], b"GP\0\x01\0\0\0\0\x01\x0a\0\0\0", None),
        &["curves", "ogr2ogr"],
    );
}

#[test]
fn files_cut_short_are_refused_and_corrupt_ones_cause_no_panic() {
    let load = |shp: &[u8], dbf: &[u8]| {
        open_files(
            &Source::new("a.shp"),
            &[("a.shp", shp), ("a.dbf", dbf), ("a.prj", UTM_14.as_bytes())],
        )
    };
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..150 {
        let [mut shp, mut dbf, mut wkb] = [shp(), dbf(), wkb()];
        assert!(load(&shp[..rng.usize(..shp.len())], &dbf).is_err());
        assert!(load(&shp, &dbf[..rng.usize(..dbf.len())]).is_err());
        assert!(geopackage(&["a"], &wkb[..rng.usize(..wkb.len())], None).is_err());
        for bytes in [&mut shp, &mut dbf, &mut wkb] {
            let at = rng.usize(..bytes.len());
            bytes[at] = rng.choice([0, 0x7f, 0xff]).unwrap();
        }
        for loaded in [load(&shp, &dbf), geopackage(&["a"], &wkb, None)]
            .into_iter()
            .flatten()
        {
            assert!(
                loaded
                    .boundaries
                    .iter()
                    .all(|boundary| boundary.area().is_finite())
            );
        }
    }
}

fn shell(folder: &Path, line: &str) {
    let output = Command::new("sh")
        .args(["-c", line])
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{line}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
}

#[test]
#[ignore = "needs ogr2ogr"]
fn interop_projections_agree_with_gdal() {
    for (code, lon, lat) in [
        (2274, -86.8, 36.1),
        (2236, -80.2, 25.8),
        (6539, -73.9, 40.7),
        (26931, -134.4, 58.3),
        (3338, -149.9, 61.2),
        (3857, -96.0, 33.0),
        (25832, 9.2, 48.8),
        (2154, 2.3, 48.9),
        (7856, 151.2, -33.9),
    ] {
        let folder = tempfile::tempdir().unwrap();
        // About 20 cm across, so that any larger error misses it.
        std::fs::write(
            folder.path().join("in.json"),
            collection(&[rectangle(
                "a",
                [lon - 1e-6, lat - 1e-6, lon + 1e-6, lat + 1e-6],
            )]),
        )
        .unwrap();
        for name in ["a.shp", "a.gpkg", "a.geojson"] {
            shell(
                folder.path(),
                &format!("ogr2ogr -t_srs EPSG:{code} -dim XYZ {name} in.json"),
            );
            let loaded = open(&Source::new(folder.path().join(name))).unwrap();
            assert_eq!(
                found(&loaded.boundaries, &point(lon, lat)),
                "a",
                "{name} in EPSG:{code}"
            );
        }
    }
}

#[test]
#[ignore = "needs ogr2ogr"]
fn interop_the_line_in_a_refusal_mends_the_file() {
    for (name, conversion) in [
        ("old datum.shp.zip", "-t_srs EPSG:32036"),
        ("a.gdb", "-f OpenFileGDB"),
        ("a.csv", "-lco GEOMETRY=AS_WKT"),
        (
            "swapped.json",
            "-f GeoJSON -ct '+proj=axisswap +order=2,1' -t_srs EPSG:4326",
        ),
    ] {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(
            folder.path().join("in.json"),
            collection(&[feature("a", json!([ring([-87.0, 36.0, -86.0, 37.0])]))]),
        )
        .unwrap();
        shell(
            folder.path(),
            &format!("ogr2ogr {conversion} '{name}' in.json"),
        );
        let mend = open(&Source::new(folder.path().join(name)))
            .unwrap_err()
            .mend;
        shell(folder.path(), &mend[mend.find("ogr2ogr").unwrap()..]);
        let mended = open(&Source::new(folder.path().join("mended.gpkg"))).unwrap();
        assert_eq!(
            found(&mended.boundaries, &point(-86.5, 36.5)),
            "a",
            "{name}"
        );
    }
}
