//! Figures beside the papers' and their targets.

use std::fmt;

use serde::Serialize;

use super::plot::Plot;

const NOTHING: &str = "not measured: both sides are zero";

pub fn decibels(psnr_db: f64) -> String {
    if psnr_db.is_finite() { format!("{psnr_db:.1} dB") } else { "the same pixels".into() }
}

/// The results of one experiment on one input.
#[derive(Serialize)]
pub struct Table {
    experiment: &'static str,
    input: String,
    device: String,
    size_px: [u32; 2],
    rows: Vec<Row>,
    pub plots: Vec<Plot>,
}

#[derive(Serialize)]
pub struct Row {
    what: String,
    measured: String,
    paper: Option<String>,
    target: Option<String>,
    met: Option<bool>,
}

impl Row {
    /// Adds what the paper found.
    pub fn cite(&mut self, paper: &str) {
        self.paper = Some(paper.into());
    }
}

impl Table {
    pub fn new(experiment: &'static str, input: String, device: String, size_px: [u32; 2]) -> Self {
        Self { experiment, input, device, size_px, rows: Vec::new(), plots: Vec::new() }
    }

    /// What was measured, and where.
    pub fn source(&self) -> String {
        format!("{} on {}", self.input, self.device)
    }

    /// A figure that has a target. One of nothing against nothing gets no verdict.
    pub fn judge(&mut self, what: &str, measured: String, target: &str, is_met: bool) -> &mut Row {
        let row = self.report(what, measured);
        (row.target, row.met) = (Some(target.into()), (row.measured != NOTHING).then_some(is_met));
        row
    }

    /// A figure that has none, or the reason why there is no figure.
    pub fn report(&mut self, what: &str, measured: String) -> &mut Row {
        let measured = if measured.contains(&f64::NAN.to_string()) { NOTHING.into() } else { measured };
        self.rows.push_mut(Row { what: what.into(), measured, paper: None, target: None, met: None })
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut lines = vec![["what", "measured", "paper", "target", ""]];
        for Row { what, measured, paper, target, met } in &self.rows {
            let [paper, target] = [paper, target].map(|cell| cell.as_deref().unwrap_or("-"));
            lines.push([what, measured, paper, target, met.map_or("", |is_met| if is_met { "met" } else { "MISSED" })]);
        }
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
        writeln!(formatter, "{} at {}x{}: {}", self.experiment, self.size_px[0], self.size_px[1], self.source())?;
        for line in &lines {
            let cells: String = (0..).zip(line).map(|(column, cell)| format!("  {cell:0$}", width(column))).collect();
            writeln!(formatter, "{}", cells.trim_end())?;
        }
        Ok(())
    }
}
