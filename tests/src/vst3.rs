use std::cell::RefCell;
use std::ffi::c_void;
use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::ptr::null_mut;
use std::sync::LazyLock;

use libloading::Library;
use vst3::Steinberg::Vst::Event_::EventTypes_;
use vst3::Steinberg::Vst::*;
use vst3::Steinberg::*;
use vst3::{Class, ComPtr, ComWrapper, Interface};

use super::{Host, MAX_BLOCK, Note, Storage};

static BUILT: LazyLock<Library> = LazyLock::new(|| unsafe { Library::new(super::library()) }.unwrap());

pub struct Vst3 {
    component: ComPtr<IComponent>,
    processor: ComPtr<IAudioProcessor>,
    events: ComWrapper<Events>,
    timeline: Option<i64>,
    is_offline: bool,
}

impl Default for Vst3 {
    fn default() -> Self {
        Self::of(*unsafe { BUILT.get("GetPluginFactory") }.unwrap())
    }
}

impl Vst3 {
    pub fn of(get_factory: extern "system" fn() -> *mut c_void) -> Self {
        unsafe {
            let factory = ComPtr::<IPluginFactory>::from_raw(get_factory().cast()).unwrap();
            let (mut class, mut object): (PClassInfo, _) = (std::mem::zeroed(), null_mut());
            assert_eq!(factory.getClassInfo(0, &mut class), kResultOk);
            assert_eq!(
                factory.createInstance(class.cid.as_ptr(), IComponent::IID.as_ptr().cast(), &mut object),
                kResultOk
            );
            let component = ComPtr::<IComponent>::from_raw(object.cast()).unwrap();
            assert_eq!(component.initialize(null_mut()), kResultOk);
            let processor: ComPtr<IAudioProcessor> = component.cast().unwrap();
            Self {
                component,
                processor,
                events: ComWrapper::new(Events(Vec::with_capacity(256).into())),
                timeline: None,
                is_offline: true,
            }
        }
    }

    /// Asks for mono, and goes on passing two channels whatever the answer, as Ardour 7 does on a mono track.
    pub fn ask_for_mono(&self) {
        let [mut input, mut output] = [SpeakerArr::kMono; 2];
        unsafe { self.processor.setBusArrangements(&mut input, 1, &mut output, 1) };
    }

    fn mode(&self) -> i32 {
        (if self.is_offline { ProcessModes_::kOffline } else { ProcessModes_::kRealtime }) as _
    }

    fn deactivate(&self) {
        unsafe {
            self.processor.setProcessing(0);
            self.component.setActive(0);
        }
    }
}

impl Host for Vst3 {
    fn set_offline(&mut self, is_offline: bool) {
        self.is_offline = is_offline;
    }

    fn activate(&mut self, sample_rate: u32) {
        self.deactivate();
        let mut setup = ProcessSetup {
            processMode: self.mode(),
            symbolicSampleSize: SymbolicSampleSizes_::kSample32 as _,
            maxSamplesPerBlock: MAX_BLOCK as i32,
            sampleRate: sample_rate.into(),
        };
        unsafe {
            assert_eq!(self.processor.setupProcessing(&mut setup), kResultOk);
            assert_eq!(self.component.setActive(1), kResultOk);
            assert_eq!(self.processor.getLatencySamples(), 0);
            self.processor.setProcessing(1);
        }
    }

    fn reset(&mut self) {
        unsafe {
            self.processor.setProcessing(0);
            self.processor.setProcessing(1);
        }
    }

    fn locate(&mut self, sample: i64) {
        self.timeline = Some(sample);
    }

    fn process(&mut self, input: [&mut [f32]; 2], output: [&mut [f32]; 2], notes: &mut Vec<Note>) {
        let len = input[0].len();
        let mut pointers = [input, output].map(|channels| channels.map(<[f32]>::as_mut_ptr));
        let [mut input, mut output] = pointers.each_mut().map(|channels| AudioBusBuffers {
            numChannels: 2,
            silenceFlags: 0,
            __field0: AudioBusBuffers__type0 { channelBuffers32: channels.as_mut_ptr() },
        });
        let mut context = self.timeline.map(|sample| ProcessContext {
            state: ProcessContext_::StatesAndFlags_::kPlaying as _,
            projectTimeSamples: sample,
            ..unsafe { std::mem::zeroed() }
        });
        self.timeline = self.timeline.map(|sample| sample + len as i64);
        let mut data = ProcessData {
            processContext: context.as_mut().map_or(null_mut(), std::ptr::from_mut),
            processMode: self.mode(),
            numSamples: len as i32,
            numInputs: 1,
            numOutputs: 1,
            inputs: &mut input,
            outputs: &mut output,
            outputEvents: self.events.as_com_ref::<IEventList>().unwrap().as_ptr(),
            ..unsafe { std::mem::zeroed() }
        };
        assert_eq!(unsafe { self.processor.process(&mut data) }, kResultOk);
        notes.append(&mut self.events.0.borrow_mut());
    }

    fn storage(&self) -> Box<dyn Storage> {
        Box::new(self.component.clone())
    }
}

impl Storage for ComPtr<IComponent> {
    fn save(&self) -> Vec<u8> {
        let stream = ComWrapper::new(Stream::default());
        assert_eq!(unsafe { self.getState(stream.as_com_ref::<IBStream>().unwrap().as_ptr()) }, kResultOk);
        stream.0.take().into_inner()
    }

    fn load(&self, state: &[u8]) -> bool {
        let stream = ComWrapper::new(Stream(Cursor::new(state.to_vec()).into()));
        unsafe { self.setState(stream.as_com_ref::<IBStream>().unwrap().as_ptr()) == kResultOk }
    }
}

impl Drop for Vst3 {
    fn drop(&mut self) {
        self.deactivate();
        unsafe { self.component.terminate() };
    }
}

struct Events(RefCell<Vec<Note>>);

impl Class for Events {
    type Interfaces = (IEventList,);
}

impl IEventListTrait for Events {
    unsafe fn getEventCount(&self) -> i32 {
        0
    }

    unsafe fn getEvent(&self, _: i32, _: *mut Event) -> tresult {
        kResultFalse
    }

    unsafe fn addEvent(&self, event: *mut Event) -> tresult {
        let event = unsafe { &*event };
        let (key, is_on) = match event.r#type.into() {
            EventTypes_::kNoteOnEvent => (unsafe { event.__field0.noteOn.pitch }, true),
            EventTypes_::kNoteOffEvent => (unsafe { event.__field0.noteOff.pitch }, false),
            _ => return kResultOk,
        };
        self.0.borrow_mut().push(Note { sample: event.sampleOffset as u64, key: key as u8, is_on });
        kResultOk
    }
}

#[derive(Default)]
struct Stream(RefCell<Cursor<Vec<u8>>>);

impl Class for Stream {
    type Interfaces = (IBStream,);
}

/// Stores a result where the caller asked for it, if it did.
unsafe fn answer<T>(place: *mut T, value: T) -> tresult {
    if !place.is_null() {
        unsafe { place.write(value) };
    }
    kResultOk
}

impl IBStreamTrait for Stream {
    unsafe fn read(&self, buffer: *mut c_void, len: i32, read: *mut i32) -> tresult {
        let mut bytes = vec![0; len as usize];
        let count = self.0.borrow_mut().read(&mut bytes).unwrap();
        unsafe {
            buffer.cast::<u8>().copy_from(bytes.as_ptr(), count);
            answer(read, count as i32)
        }
    }

    unsafe fn write(&self, buffer: *mut c_void, len: i32, written: *mut i32) -> tresult {
        unsafe {
            self.0.borrow_mut().write_all(std::slice::from_raw_parts(buffer.cast(), len as usize)).unwrap();
            answer(written, len)
        }
    }

    unsafe fn seek(&self, offset: i64, mode: i32, position: *mut i64) -> tresult {
        let to =
            [SeekFrom::Start(offset as u64), SeekFrom::Current(offset), SeekFrom::End(offset)][mode as usize];
        unsafe { answer(position, self.0.borrow_mut().seek(to).unwrap() as i64) }
    }

    unsafe fn tell(&self, position: *mut i64) -> tresult {
        unsafe { answer(position, self.0.borrow().position() as i64) }
    }
}
