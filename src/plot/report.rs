//! One HTML page about an archive, which needs no other file and runs no script.

use super::drawing::encoding::{Format, escaped};
use super::gallery::{self, Image, Request};
use crate::archive::reader::Archive;
use crate::error::Result;
use crate::inspect::contents::Contents;
use crate::inspect::influence::influence_rows;
use crate::inspect::{self, CaseTable};
use base64::Engine;

const MOST_ROWS: usize = 200;
const STYLE: &str = include_str!("report.css");
/// Holds even if a user's text should ever get past the escaping.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";

/// The study, its warnings, what happened and the figures. Of the request, the choice of cases,
/// species and figures counts.
pub fn report(archive: &Archive, request: &Request) -> Result<String> {
    let contents = Contents::new(archive)?;
    let sections = [
        ("warnings", "Warnings", bulleted(&inspect::warnings(&contents)?)),
        ("outcome", "What happened", described(&inspect::outcome(archive)?)),
        ("keys", "Which keys matter", described(&influence_rows(&contents)?)),
        ("cases", "Cases", tabulated(&CaseTable::new(&contents, MOST_ROWS)?)),
        ("figures", "Figures", figures(&contents, request)?),
        ("study", "Study", element("pre", &archive.identity.study)),
        ("notes", "Notes", bulleted(&inspect::notes(archive))),
        ("origin", "How it was made", described(&inspect::overview(archive))),
        ("variables", "Variables", described(&inspect::variables(archive))),
    ];
    let mut links = String::new();
    let mut body = String::new();
    for (id, title, content) in sections.iter().filter(|section| !section.2.is_empty()) {
        links += &format!("<a href=\"#{id}\">{title}</a>\n");
        body += &format!("<section id=\"{id}\">\n<h2>{title}</h2>\n{content}</section>\n");
    }
    let name = escaped(&archive.path.file_name().unwrap_or_default().to_string_lossy());
    let shard = archive.identity.shard.size(archive.complete.len());
    let progress = format!("{} of {shard} cases are finished.", contents.finished.len());
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{name}: metaweb report</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n\
         <h1>{name}</h1>\n<p>{progress}</p>\n<nav>\n{links}</nav>\n<main>\n{body}</main>\n\
         </body>\n</html>\n"
    ))
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>\n", escaped(text))
}

/// Nothing, where there is nothing to wrap.
fn wrapped(tag: &str, markup: String) -> String {
    if markup.is_empty() { markup } else { format!("<{tag}>\n{markup}</{tag}>\n") }
}

fn bulleted(texts: &[String]) -> String {
    wrapped("ul", texts.iter().map(|text| element("li", text)).collect())
}

fn described(rows: &[(String, String)]) -> String {
    wrapped(
        "dl",
        rows.iter().map(|(term, text)| element("dt", term) + &element("dd", text)).collect(),
    )
}

fn tabulated(CaseTable { keys, results, left_out }: &CaseTable) -> String {
    let columns = || keys.iter().chain(results);
    if keys[0].len() == 2 {
        let rows: Vec<_> =
            columns().skip(1).map(|cells| (cells[0].clone(), cells[1].clone())).collect();
        return described(&rows);
    }
    let row = |row: usize| {
        let tag = if row == 0 { "th" } else { "td" };
        wrapped("tr", columns().map(|cells| element(tag, &cells[row])).collect())
    };
    let table = wrapped("table", (0..keys[0].len()).map(row).collect());
    let rest = (*left_out > 0).then(|| element("p", &format!("And {left_out} more cases.")));
    format!("<div class=\"scrolls\" tabindex=\"0\">\n{table}</div>\n{}", rest.unwrap_or_default())
}

fn figures(contents: &Contents, request: &Request) -> Result<String> {
    let mut markup = String::new();
    if contents.finished.is_empty() && request.cases.is_empty() {
        return Ok(markup);
    }
    let as_svg = Request { format: Format::Svg, ..Request::default() };
    let mut last_case = None;
    gallery::exhibit(contents, request, &mut |exhibit| {
        if exhibit.case != last_case {
            last_case.clone_from(&exhibit.case);
            markup += &element("h3", last_case.as_deref().unwrap_or_default());
        }
        markup += &figure(&exhibit.draw(&as_svg)?);
        Ok(())
    })?;
    Ok(markup)
}

fn figure(Image { name, title, format, bytes }: &Image) -> String {
    let title = escaped(title);
    let picture = match format {
        Format::Svg => String::from_utf8_lossy(bytes).into_owned(),
        _ => format!(
            "<img alt=\"{title}\" src=\"data:image/{};base64,{}\">\n",
            format.extension(),
            base64::prelude::BASE64_STANDARD.encode(bytes)
        ),
    };
    format!(
        "<figure id=\"figure_{name}\" aria-label=\"{title}\">\n{picture}<figcaption>{name}</figcaption>\n</figure>\n"
    )
}
