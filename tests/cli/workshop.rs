//! A temporary folder to run the command in.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use image::{GrayImage, RgbImage};
use ndarray::{ArrayD, ArrayViewD};
use ndarray_npy::{ReadableElement, WritableElement};
use saddlepoint::synthetic::{add_noise, scene};
use serde_json::Value;

pub struct Workshop(tempfile::TempDir);

/// What a command wrote to standard output and to standard error.
pub struct Said {
    pub out: String,
    pub err: String,
}

pub fn clean() -> ArrayD<f32> {
    scene(&[41, 53], 1)
}

pub fn noisy() -> ArrayD<f32> {
    add_noise(clean(), 0.1, 1)
}

pub fn rms(a: &ArrayD<f32>, b: &ArrayD<f32>) -> f32 {
    assert_eq!(a.shape(), b.shape());
    (a - b).pow2().mean().unwrap().sqrt()
}

impl Workshop {
    /// Starts with [`noisy`] as `noisy.npy` and `noisy.png`.
    pub fn new() -> Self {
        let workshop = Self(tempfile::tempdir().unwrap());
        workshop.save_array("noisy.npy", noisy().view());
        workshop.save_picture("noisy.png", &noisy());
        workshop
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_saddlepoint"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    #[track_caller]
    pub fn exits(&self, status: i32, arguments: &str) -> Said {
        Self::finish(self.command(arguments), status)
    }

    #[track_caller]
    pub fn finish(mut command: Command, status: i32) -> Said {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "{command:?} said:\n{err}");
        Said { out, err }
    }

    #[track_caller]
    pub fn run(&self, arguments: &str) -> Said {
        self.exits(0, arguments)
    }

    /// The command must fail, name `cause`, and leave the folder as it was.
    #[track_caller]
    pub fn refuses(&self, status: i32, arguments: &str, cause: &str) {
        let before = self.names("");
        let message = self.exits(status, arguments).err;
        assert!(
            message.contains(cause) && message.matches("error:").count() == 1,
            "{arguments}: {message}"
        );
        assert_eq!(self.names(""), before, "{arguments}");
    }

    pub fn names(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    pub fn save_array<T: WritableElement>(&self, name: &str, array: ArrayViewD<T>) {
        ndarray_npy::write_npy(self.path(name), &array).unwrap();
    }

    pub fn array<T: ReadableElement>(&self, name: &str) -> ArrayD<T> {
        ndarray_npy::read_npy(self.path(name)).unwrap()
    }

    /// In 8 bits, grey or colour.
    pub fn save_picture(&self, name: &str, picture: &ArrayD<f32>) {
        let (height, width) = (picture.shape()[0] as u32, picture.shape()[1] as u32);
        let levels = picture.iter().map(|value| (255.0 * value).round() as u8).collect();
        match picture.ndim() {
            2 => GrayImage::from_raw(width, height, levels).unwrap().save(self.path(name)).unwrap(),
            _ => RgbImage::from_raw(width, height, levels).unwrap().save(self.path(name)).unwrap(),
        }
    }

    pub fn picture(&self, name: &str) -> image::DynamicImage {
        image::open(self.path(name)).unwrap()
    }

    pub fn grey(&self, name: &str) -> ArrayD<f32> {
        let picture = self.picture(name).to_luma32f();
        ArrayD::from_shape_vec(
            vec![picture.height() as usize, picture.width() as usize],
            picture.into_raw(),
        )
        .unwrap()
    }
}
