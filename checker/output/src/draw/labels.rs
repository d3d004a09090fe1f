//! Names on holes, placed so that they do not overlap.

use super::canvas::{Anchor, Canvas, LINE, Rectangle, shortened, text_width};
use super::picture::Picture;
use super::view::View;

const KEYS: &str = "αβγδεζηθλμξπστφψω";
const LONGEST_NAME: usize = 40;
/// Places to try, as parts of a hole's width and height. Where holes cross, the ends are free.
const PLACES: [f64; 5] = [0.5, 0.17, 0.83, 0.06, 0.94];

/// Returns what each key stands for. A name that does not fit in its hole is given one.
pub fn draw(canvas: &mut Canvas, picture: &Picture, view: &View) -> Vec<String> {
    let faces: Vec<_> = picture.holes.iter().map(|hole| view.front(&hole.extent)).collect();
    let (mut taken, mut keyed) = (Vec::new(), Vec::new());
    for (index, hole) in picture.holes.iter().enumerate() {
        let name = shortened(&hole.name, LONGEST_NAME);
        let rank = keyed.iter().position(|it| *it == name).unwrap_or(keyed.len());
        let key = KEYS.chars().nth(rank).map(String::from);
        let fitting = |text: String| Some((place(&text, index, &faces, &taken)?, text));
        let Some((room, text)) = fitting(name.clone()).or_else(|| fitting(key?)) else { continue };
        if text != name && rank == keyed.len() {
            keyed.push(name);
        }
        let middle = room.left + room.width() / 2.0;
        if room.height() > LINE + 1.0 {
            canvas.text("p-name", (middle, room.top), Anchor::Top, &text);
        } else {
            canvas.text("p-name", (middle, room.top + LINE / 2.0), Anchor::Middle, &text);
        }
        taken.push(room);
    }
    KEYS.chars().zip(keyed).map(|(key, name)| format!("{key} is {name}")).collect()
}

/// Room for `text` in the face of hole `index`, on as few other holes as can be. It stands upright,
/// in room one line wide, only where that is better.
fn place(text: &str, index: usize, faces: &[Rectangle], taken: &[Rectangle]) -> Option<Rectangle> {
    let (face, length) = (faces[index], text_width(text) + 3.0);
    let sizes = [(length, LINE), (LINE, length)].into_iter();
    let sizes = sizes.filter(|&(width, height)| width <= face.width() && height <= face.height());
    let rooms = sizes.flat_map(|(width, height)| {
        let room = move |across: f64, down: f64| {
            let left = face.left + across * (face.width() - width);
            let top = face.top + down * (face.height() - height);
            Rectangle { left, top, right: left + width, bottom: top + height }
        };
        PLACES.iter().flat_map(move |&down| PLACES.map(|across| room(across, down)))
    });
    let near: Vec<_> = faces.iter().filter(|other| other.meets(&face)).collect();
    rooms
        .filter(|room| !taken.iter().any(|other| other.meets(room)))
        .min_by_key(|room| near.iter().filter(|other| other.meets(room)).count())
}
