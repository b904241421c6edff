//! Makes names fit the rules of a format or a protocol.

use std::collections::HashSet;

/// Lower-case words joined by `_`, so that `Project Name`, `PROJECT_NAME` and `projectName` are all `project_name`.
pub fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    let mut previous = ' ';
    for character in name.chars().filter(|character| !is_accent(*character)) {
        if character.is_alphanumeric() {
            let new_word = !previous.is_alphanumeric()
                || (previous.is_lowercase() && character.is_uppercase());
            if new_word && !snake.is_empty() {
                snake.push('_');
            }
            snake.extend(character.to_lowercase().map(unaccented));
        }
        previous = character;
    }
    snake.replace('ß', "ss")
}

fn is_accent(character: char) -> bool {
    ('\u{300}'..='\u{36f}').contains(&character)
}

fn unaccented(letter: char) -> char {
    match letter {
        'à'..='å' => 'a',
        'ç' => 'c',
        'è'..='ë' => 'e',
        'ì'..='ï' => 'i',
        'ñ' => 'n',
        'ò'..='ö' | 'ø' => 'o',
        'ù'..='ü' => 'u',
        'ý' | 'ÿ' => 'y',
        other => other,
    }
}

/// ASCII letters, digits and `_`, not starting with a digit: what GraphQL, OData and ArcGIS all accept.
pub fn identifier(name: &str) -> String {
    let plain = |character: char| character.is_ascii_alphanumeric();
    let name: String = name
        .chars()
        .map(|character| if plain(character) { character } else { '_' })
        .collect();
    if name.starts_with(|first: char| !first.is_ascii_digit()) {
        name
    } else {
        format!("_{name}")
    }
}

/// The longest start of `text` that fits in `bytes`.
pub fn shortened(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

/// Hands out names that differ in more than case.
pub struct Namer {
    taken: HashSet<String>,
    longest: usize,
}

impl Namer {
    pub fn new(longest: usize) -> Self {
        Self {
            taken: HashSet::new(),
            longest,
        }
    }

    /// `wanted` if it is free and short enough, or else with a number, as in `wanted_2`.
    pub fn claim(&mut self, wanted: &str) -> String {
        let mut name = shortened(wanted, self.longest).to_owned();
        let mut number = 1;
        while !self.taken.insert(name.to_lowercase()) {
            number += 1;
            let suffix = format!("_{number}");
            name = shortened(wanted, self.longest - suffix.len()).to_owned() + &suffix;
        }
        name
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_a_header_meet() {
        for header in [
            "Project Name",
            " PROJECT_NAME ",
            "projectName",
            "Pröject-name:",
        ] {
            assert_eq!(snake_case(header), "project_name");
        }
    }

    #[test]
    fn shortened_names_stay_apart() {
        let mut taken = Namer::new(10);
        let names = ["project_name", "PROJECT_NAVY", "project_nap"].map(|name| taken.claim(name));
        assert_eq!(names, ["project_na", "PROJECT__2", "project__3"]);
    }
}
