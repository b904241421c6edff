//! The paths by which a JWT's settings name its claims.

use platmap_auth::jwt::ClaimPath;
use serde_json::json;

use super::{Damage, feed};

#[test]
fn claim_paths() {
    let samples = [
        "$.user.roles[0]",
        "$['cognito:groups'][255].é",
        r#"$["https://example.org/claims"]['a"]b']["c']d"]"#,
        r#"hasura.a']"]b.[1][2]"#,
    ];
    let make = |damage: &mut Damage| damage.text(&samples);
    feed(5000, make, |text| {
        let Ok(path) = ClaimPath::try_from(text.clone()) else {
            return false;
        };
        assert_eq!(ClaimPath::try_from(path.to_string()).as_ref(), Ok(&path));
        let mut claims = json!({"user": {"roles": "other"}, "hasura": [1]});
        *path.make(&mut claims) = json!("found");
        assert_eq!(path.get(&claims), Some(&json!("found")));
        true
    });
}

#[test]
fn a_claim_path_is_no_deeper_than_a_token() {
    let parse = |steps| ClaimPath::try_from(".a".repeat(steps));
    assert_eq!(parse(1), Ok(ClaimPath::key("a")));
    assert!(parse(128).is_ok() && parse(129).is_err());
}
