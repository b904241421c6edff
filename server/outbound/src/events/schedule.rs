//! Cron expressions, and the times that they name.

use croner::Cron;
use jiff::Timestamp;
use jiff::tz::Offset;
use serde::Deserialize;

/// A cron expression, read in UTC.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Schedule {
    pub text: String,
    cron: Cron,
}

impl TryFrom<String> for Schedule {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.parse() {
            Ok(cron) => Ok(Self { text, cron }),
            Err(cause) => Err(format!(
                "{text:?} is not a cron schedule such as \"0 3 * * *\": {cause}"
            )),
        }
    }
}

impl Schedule {
    /// The first time after this one. Both are seconds since 1970.
    pub fn after(&self, second: i64) -> Option<i64> {
        let start = Offset::UTC.to_datetime(Timestamp::from_second(second).ok()?);
        let next = self.cron.find_next_occurrence(&start, false).ok()?;
        Some(Offset::UTC.to_timestamp(next).ok()?.as_second())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_schedule_is_read_in_utc() {
        let after = |text: &str, time: &str| {
            let schedule = Schedule::try_from(text.to_owned()).unwrap();
            let next = schedule.after(time.parse::<Timestamp>().unwrap().as_second());
            next.map(|next| Timestamp::from_second(next).unwrap().to_string())
        };
        let monday = after("30 3 * * 1", "2026-03-02T03:30:00Z");
        assert_eq!(monday.unwrap(), "2026-03-09T03:30:00Z");
        assert_eq!(after("0 0 30 2 *", "2026-03-02T03:30:00Z"), None);
    }
}
