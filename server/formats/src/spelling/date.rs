//! Dates in ISO 8601, in figures either way round, or with the month's name, each with an optional time.

use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use super::readings::Readings;
use crate::{Kind, Value};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// In the order of [`Readings`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    Mdy,
    Dmy,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    pub date: Date,
    pub time: Option<Time>,
    pub offset: Option<Offset>,
}

impl Moment {
    pub fn kind(self) -> Kind {
        match (self.time, self.offset) {
            (None, _) => Kind::Date,
            (Some(_), None) => Kind::DateTime,
            (Some(_), Some(_)) => Kind::Instant,
        }
    }

    pub fn to_value(self) -> Option<Value<'static>> {
        let local = self.date.to_datetime(self.time.unwrap_or_default());
        Some(match (self.time, self.offset) {
            (None, _) => Value::Date(self.date),
            (Some(_), None) => Value::DateTime(local),
            (Some(_), Some(offset)) => {
                Value::Instant(Offset::UTC.to_datetime(offset.to_timestamp(local).ok()?))
            }
        })
    }
}

/// A year of two digits lies between 1969 and 2068.
pub fn read_date(text: &str) -> Readings<Moment> {
    if !(6..=48).contains(&text.len()) || !text.ends_with(|last: char| last.is_ascii_alphanumeric())
    {
        return Readings::NONE;
    }
    let text = text.to_ascii_lowercase();
    let (day, clock) = match text.find(':') {
        Some(colon) => {
            let day = text[..colon].trim_end_matches(|digit: char| digit.is_ascii_digit());
            let Some(clock) = read_clock(&text[day.len()..]) else {
                return Readings::NONE;
            };
            (day.trim_end_matches(['t', ' ', ',']), Some(clock))
        }
        None => (text.as_str(), None),
    };
    Readings(read_day(day).map(|date| {
        Some(Moment {
            date: date?,
            time: clock.map(|(time, _)| time),
            offset: clock.and_then(|(_, offset)| offset),
        })
    }))
}

fn place_among(names: &[&str], word: &str) -> Option<usize> {
    let fits = |name: &&str| word.len() >= 3 && name.starts_with(word);
    names.iter().position(fits)
}

fn read_day(text: &str) -> [Option<Date>; 2] {
    let words = text.split([' ', ',', '-', '/', '.']);
    let words: Vec<_> = words
        .filter(|word| !word.is_empty() && place_among(&WEEKDAYS, word).is_none())
        .collect();
    let [first, second, third] = words[..] else {
        return [None; 2];
    };
    let named = |word| place_among(&MONTHS, word).is_some();
    if first.len() == 4 && !named(first) {
        return [date(first, second, third); 2];
    }
    // Figures alone, with dots and a short year, are as likely a version or a section's number.
    let figures = !named(first) && !named(second);
    let dotted = figures && text.contains('.');
    if figures && (text.contains([' ', ',']) && !dotted || dotted && text.len() < 8) {
        return [None; 2];
    }
    match (named(first), named(second) || dotted) {
        (true, _) => [date(third, first, second); 2],
        (_, true) => [date(third, second, first); 2],
        _ => [date(third, first, second), date(third, second, first)],
    }
}

fn date(year: &str, month: &str, day: &str) -> Option<Date> {
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (4, year) => year,
        (2, year @ 69..) => 1900 + year,
        (2, year) => 2000 + year,
        _ => return None,
    };
    let month = match place_among(&MONTHS, month) {
        Some(place) => i8::try_from(place + 1).ok()?,
        None => month.parse().ok()?,
    };
    let suffixes = ["st", "nd", "rd", "th"];
    let day = suffixes
        .iter()
        .find_map(|suffix| day.strip_suffix(suffix))
        .unwrap_or(day);
    Date::new(year, month, day.parse().ok()?).ok()
}

fn read_clock(text: &str) -> Option<(Time, Option<Offset>)> {
    let end = text.find(|at: char| !at.is_ascii_digit() && !":.,".contains(at));
    let (figures, rest) = text.split_at(end.unwrap_or(text.len()));
    let padding = if figures.find(':') == Some(1) {
        "0"
    } else {
        ""
    };
    let time: Time = format!("{padding}{figures}").parse().ok()?;
    let rest = rest.trim_start();
    let (time, zone) = match rest.split_at_checked(2) {
        Some((half @ ("am" | "pm"), zone)) if time.hour() <= 12 => {
            let hour = time.hour() % 12 + if half == "pm" { 12 } else { 0 };
            (time.with().hour(hour).build().ok()?, zone.trim_start())
        }
        _ => (time, rest),
    };
    let offset = match zone {
        "" => return Some((time, None)),
        "z" | "utc" | "gmt" => Offset::UTC,
        _ => {
            let (sign, digits) = zone.split_at_checked(1)?;
            let sign = ["-", "", "+"].iter().position(|mark| *mark == sign)?;
            let digits = format!("{:0<4}", digits.replace(':', ""));
            let figure = i32::from(digits.parse::<u16>().ok().filter(|_| zone.len() > 2)?);
            let seconds = figure / 100 * 3600 + figure % 100 * 60;
            Offset::from_seconds(if sign == 0 { -seconds } else { seconds }).ok()?
        }
    };
    Some((time, Some(offset)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn readings(text: &str) -> [String; 2] {
        read_date(text).0.map(|moment| {
            let value = moment.and_then(Moment::to_value).unwrap_or(Value::Null);
            value.text().unwrap_or_default().into_owned()
        })
    }

    #[test]
    fn plain_spellings_have_one_meaning() {
        for text in [
            "2024-03-05",
            "2024/3/5",
            "05.03.2024",
            "5 Mar 2024",
            "05-MAR-24",
            "Tuesday, March 5th, 2024",
        ] {
            assert_eq!(readings(text), ["2024-03-05"; 2], "{text}");
        }
    }

    #[test]
    fn figures_with_slashes_may_have_two() {
        assert_eq!(readings("3/5/2024"), ["2024-03-05", "2024-05-03"]);
        assert_eq!(readings("25/3/24"), ["", "2024-03-25"]);
        assert_eq!(readings("3/25/2024 1:05 PM"), ["2024-03-25T13:05:00", ""]);
    }

    #[test]
    fn an_offset_makes_an_instant() {
        for text in ["2024-03-05T18:30:00.5-05:30", "2024/03/06 00:00:00.500+00"] {
            assert_eq!(readings(text), ["2024-03-06T00:00:00.5Z"; 2], "{text}");
        }
    }

    #[test]
    fn other_text_has_none() {
        for text in [
            "2024-02-30",
            "1.2.10",
            "10 11 12",
            "May Street 12",
            "2024-03-05 25:00",
            "é:é:éé1",
        ] {
            assert_eq!(readings(text), [""; 2], "{text}");
        }
    }
}
