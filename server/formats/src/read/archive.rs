//! A zip, which holds a Shapefile, the KML of a KMZ, or a file of any other format.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use zip::ZipArchive;
use zip::result::ZipError;

use super::budget::{Budget, Metered};
use super::detect::open_plain;
use super::info::FileInfo;
use super::reader::{FORMATS, Options, Reader, SAVE_AS_CSV, choose_layer};
use super::text::Text;
use super::{kml, shapefile};
use crate::{Error, Result};

/// The first kind that a zip holds is the one that is read: the rest is likely its documentation.
const KINDS: [&[&str]; 5] = [
    &["shp"],
    &["gpkg", "kml", "geojson", "geojsonl", "geojsons"],
    &["csv", "tsv"],
    &["json", "jsonl", "ndjson"],
    &["txt"],
];

/// The list of members is held whole, in about so many times its size in the file.
const LIST_GROWTH: usize = 8;

struct Member {
    index: usize,
    /// Its path in the zip, without the extension.
    stem: String,
    extension: String,
}

struct Unpacker<'a> {
    zip: ZipArchive<BufReader<File>>,
    folder: &'a Path,
    limit: u64,
    unpacked: u64,
}

fn fault(cause: ZipError) -> Error {
    match cause {
        ZipError::Io(cause) => cause.into(),
        other => Error::invalid(format!("the zip cannot be read: {other}")),
    }
}

impl Unpacker<'_> {
    /// Neither the name nor the size that the zip states is trusted.
    fn unpack(&mut self, member: &Member) -> Result<PathBuf> {
        let path = self.folder.join(member.index.to_string());
        let content = self.zip.by_index(member.index).map_err(fault)?;
        let mut content = content.take((self.limit - self.unpacked).saturating_add(1));
        self.unpacked += io::copy(&mut content, &mut File::create(&path)?)?;
        if self.unpacked > self.limit {
            return Err(Error::TooLarge(format!(
                "unzipped, the file is larger than {} MB; see --import-max-unzipped-mb",
                self.limit >> 20
            )));
        }
        Ok(path)
    }
}

/// The list of members counts as a record. It is read once on trial, since its stated size cannot be trusted.
fn open_zip(path: &Path, budget: &Budget) -> Result<ZipArchive<BufReader<File>>> {
    let mut file = BufReader::new(File::open(path)?);
    let mut trial = Metered::new(&mut file, |bytes| budget.allow_bytes(bytes * LIST_GROWTH));
    let listed = ZipArchive::new(&mut trial).map(drop);
    if let Some(refusal) = trial.refusal {
        return Err(refusal.at("the zip has too many members, whose list counts as a record"));
    }
    listed.and_then(|()| ZipArchive::new(file)).map_err(fault)
}

pub(super) fn open(
    path: &Path,
    folder: &Path,
    options: &Options,
    info: &mut FileInfo,
) -> Result<Box<dyn Reader>> {
    let zip = open_zip(path, &options.budget)?;
    let mut members = Vec::new();
    for (index, name) in zip.file_names().enumerate() {
        let name = name.map_err(fault)?.replace('\\', "/");
        if matches!(name.as_str(), "xl/workbook.xml" | "content.xml") {
            return Err(Error::invalid(SAVE_AS_CSV));
        }
        let hidden = name
            .split('/')
            .any(|part| part.starts_with("._") || part == "__MACOSX");
        if let Some((stem, extension)) = name.rsplit_once('.').filter(|_| !hidden) {
            members.push(Member {
                index,
                stem: stem.to_owned(),
                extension: extension.to_ascii_lowercase(),
            });
        }
    }
    let mut unpacker = Unpacker {
        zip,
        folder,
        limit: options.unzipped_limit,
        unpacked: 0,
    };
    if options.layer.is_none()
        && members
            .iter()
            .any(|member| member.stem == "doc" && member.extension == "kml")
    {
        let documents = members.iter().filter(|member| member.extension == "kml");
        let texts = documents
            .map(|member| Text::open(&unpacker.unpack(member)?, options.encoding.as_deref(), info));
        return kml::open(texts.collect::<Result<_>>()?, info);
    }
    let (main, layer) = choose(&members, options.layer.as_deref())?;
    let path = unpacker.unpack(main)?;
    if main.extension != "shp" {
        let layer = layer.map(String::from);
        return open_plain(
            &path,
            &Options {
                layer,
                ..options.clone()
            },
            info,
        );
    }
    let mut beside = |extension: &str| {
        let found = members.iter().find(|member| {
            member.extension == extension && member.stem.eq_ignore_ascii_case(&main.stem)
        });
        found.map(|member| unpacker.unpack(member)).transpose()
    };
    let missing = || {
        Error::invalid(format!(
            "the zip lacks {}.dbf, which holds the fields",
            main.stem
        ))
    };
    let files = shapefile::Files {
        shapes: path,
        index: beside("shx")?,
        table: beside("dbf")?.ok_or_else(missing)?,
        projection: beside("prj")?,
        code_page: beside("cpg")?,
    };
    shapefile::open(files, options, info)
}

/// The member to read, and the layer to look for within it.
fn choose<'a>(
    members: &'a [Member],
    layer: Option<&'a str>,
) -> Result<(&'a Member, Option<&'a str>)> {
    let of_kind = |kind: &&[&str]| -> Vec<&Member> {
        let members = members.iter();
        members
            .filter(|member| kind.contains(&member.extension.as_str()))
            .collect()
    };
    let found = KINDS.iter().map(of_kind).find(|found| !found.is_empty());
    let found = found.ok_or_else(|| Error::invalid(format!("the zip holds none of {FORMATS}")))?;
    if let [only] = found[..]
        && only.extension == "gpkg"
    {
        return Ok((only, layer));
    }
    let short = |member: &'a Member| member.stem.rsplit('/').next().unwrap_or_default();
    let mut names: Vec<_> = found.iter().map(|member| short(member)).collect();
    if names.iter().collect::<std::collections::HashSet<_>>().len() < names.len() {
        names = found.iter().map(|member| member.stem.as_str()).collect();
    }
    Ok((found[choose_layer(&names, layer)?], None))
}
