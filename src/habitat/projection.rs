//! The Earth as a sphere, and an equal-area projection of it.

use libm::{atan2, hypot, sincos};
use serde::{Deserialize, Serialize};

/// The Earth's mean radius in metres.
pub const EARTH_RADIUS: f64 = 6_371_008.8;

/// The point of the unit sphere at a longitude and latitude in degrees.
pub fn unit_vector([longitude, latitude]: [f64; 2]) -> [f64; 3] {
    let (sin_longitude, cos_longitude) = sincos(longitude.to_radians());
    let (sin_latitude, cos_latitude) = sincos(latitude.to_radians());
    [cos_latitude * cos_longitude, cos_latitude * sin_longitude, sin_latitude]
}

/// The longitude and latitude towards which a vector points.
pub fn degrees([x, y, z]: [f64; 3]) -> [f64; 2] {
    [atan2(y, x).to_degrees(), atan2(z, hypot(x, y)).to_degrees()]
}

/// The same longitude, or difference of longitudes, between -180 and 180.
pub fn wrap(longitude: f64) -> f64 {
    if longitude.abs() <= 180.0 {
        longitude
    } else {
        longitude - 360.0 * (longitude / 360.0).round()
    }
}

/// Lambert's azimuthal equal-area projection about a centre, in metres. It has no seam at the
/// date line or the poles.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct EqualArea {
    pub longitude: f64,
    pub latitude: f64,
}

impl EqualArea {
    pub fn forward(&self, [longitude, latitude]: [f64; 2]) -> [f64; 2] {
        let [x, east, z] = unit_vector([longitude - self.longitude, latitude]);
        let (sin, cos) = sincos(self.latitude.to_radians());
        let (up, north) = (cos * x + sin * z, cos * z - sin * x);
        let scale = EARTH_RADIUS * (2.0 / (1.0 + up)).sqrt();
        [scale * east, scale * north]
    }

    pub fn inverse(&self, point: [f64; 2]) -> [f64; 2] {
        let [x, y] = point.map(|metres| metres / EARTH_RADIUS);
        let squared = (x * x + y * y).min(4.0);
        let scale = (1.0 - squared / 4.0).sqrt();
        let (up, east, north) = (1.0 - squared / 2.0, scale * x, scale * y);
        let (sin, cos) = sincos(self.latitude.to_radians());
        let [longitude, latitude] = degrees([cos * up - sin * north, east, sin * up + cos * north]);
        [wrap(longitude + self.longitude), latitude]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;

    #[test]
    fn the_projection_keeps_areas_and_inverts() {
        for trial in 0..200 {
            let draw = |index| 2.0 * Key::new(trial).with(index).uniform() - 1.0;
            let projection = EqualArea { longitude: 180.0 * draw(0), latitude: 60.0 * draw(1) };
            let [x, y] = [wrap(projection.longitude + 70.0 * draw(2)), 80.0 * draw(3)];
            let back = projection.inverse(projection.forward([x, y]));
            assert!((back[0] - x).abs() < 1e-9 && (back[1] - y).abs() < 1e-9);

            let step = 1e-5;
            let [a, b, c] = [[x, y], [x + step, y], [x, y + step]].map(|p| projection.forward(p));
            let area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
            let exact = (EARTH_RADIUS * step.to_radians()).powi(2) * y.to_radians().cos();
            assert!((area / exact - 1.0).abs() < 1e-5);
        }
    }
}
