//! Figures beside their targets.

use std::fmt;

/// One table of results.
pub struct Table {
    title: String,
    rows: Vec<[String; 4]>,
}

impl Table {
    pub fn new(title: String) -> Self {
        Self { title, rows: vec![["what", "measured", "target", ""].map(String::from)] }
    }

    /// A figure that has a target.
    pub fn judge(&mut self, what: &str, measured: String, target: &str, is_met: bool) {
        self.rows.push([what.into(), measured, target.into(), if is_met { "met" } else { "MISSED" }.into()]);
    }

    /// A figure beside the paper's.
    pub fn cite(&mut self, what: &str, measured: String, cited: &str) {
        self.rows.push([what.into(), measured, format!("paper: {cited}"), String::new()]);
    }

    /// A figure that has neither, or the reason why there is no figure.
    pub fn report(&mut self, what: &str, measured: String) {
        self.rows.push([what.into(), measured, "-".into(), String::new()]);
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let widths = [0, 1, 2].map(|column| self.rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
        writeln!(formatter, "{}", self.title)?;
        for [what, measured, target, verdict] in &self.rows {
            let line = format!("  {what:0$}  {measured:1$}  {target:2$}  {verdict}", widths[0], widths[1], widths[2]);
            writeln!(formatter, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
