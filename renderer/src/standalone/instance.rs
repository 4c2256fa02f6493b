//! The loader and an instance, with or without validation.

use std::ffi::CStr;

use ash::ext::{debug_utils, validation_features};
use ash::khr::portability_enumeration;
use ash::vk;
use raw_window_handle::RawDisplayHandle;

use super::Findings;
use crate::error::failed_to;
use crate::{Error, Result};

const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

pub(super) struct Instance {
    pub raw: ash::Instance,
    pub has_debug_utils: bool,
    pub findings: Findings,
    messenger: Option<vk::DebugUtilsMessengerEXT>,
    /// Keeps the loader in memory.
    pub entry: ash::Entry,
}

impl Instance {
    pub fn new(validate: bool, display: Option<RawDisplayHandle>) -> Result<Self> {
        // SAFETY: this loads the system's Vulkan loader, which stays loaded for as long as the instance lives.
        let entry = unsafe { ash::Entry::load() }.map_err(|error| Error::NoLoader(error.to_string()))?;
        // SAFETY: these queries take no handle.
        let (layers, offered) = unsafe {
            (entry.enumerate_instance_layer_properties(), entry.enumerate_instance_extension_properties(None))
        };
        let layers = layers.map_err(failed_to("list its layers"))?;
        let offered = offered.map_err(creation_error)?;
        if validate && !layers.iter().any(|layer| layer.layer_name_as_c_str() == Ok(VALIDATION_LAYER)) {
            return Err(Error::NoValidationLayer);
        }

        let has_debug_utils = validate || offers(&offered, debug_utils::NAME);
        let has_portability = offers(&offered, portability_enumeration::NAME);
        let optional = [
            (has_debug_utils, debug_utils::NAME),
            (has_portability, portability_enumeration::NAME),
            (validate, validation_features::NAME),
        ];
        let mut extensions: Vec<_> = optional.iter().filter(|(on, _)| *on).map(|(_, name)| name.as_ptr()).collect();
        if let Some(display) = display {
            extensions.extend(ash_window::enumerate_required_extensions(display).map_err(creation_error)?);
        }

        let findings = Findings::default();
        let application = vk::ApplicationInfo::default().engine_name(c"lodvk").api_version(vk::API_VERSION_1_3);
        let mut info =
            vk::InstanceCreateInfo::default().application_info(&application).enabled_extension_names(&extensions);
        if has_portability {
            info = info.flags(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR);
        }
        let (layers, checks) =
            ([VALIDATION_LAYER.as_ptr()], [vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION]);
        let mut features = vk::ValidationFeaturesEXT::default().enabled_validation_features(&checks);
        // This messenger covers the making and the destruction of the instance, and the one below the rest.
        let mut messenger = findings.messenger_info();
        if validate {
            info = info.enabled_layer_names(&layers).push_next(&mut features).push_next(&mut messenger);
        }
        // SAFETY: all that `info` points to is live, and the instance keeps the findings.
        let raw = unsafe { entry.create_instance(&info, None) }.map_err(creation_error)?;
        let mut instance = Self { raw, has_debug_utils, findings, messenger: None, entry };
        if validate {
            let info = instance.findings.messenger_info();
            // SAFETY: the extension is enabled, and the messenger is destroyed before the findings are dropped.
            let messenger = unsafe { instance.debug_utils().create_debug_utils_messenger(&info, None) };
            instance.messenger = Some(messenger.map_err(failed_to("create a debug messenger"))?);
        }
        Ok(instance)
    }

    fn debug_utils(&self) -> debug_utils::Instance {
        debug_utils::Instance::new(&self.entry, &self.raw)
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: whatever else was made from the instance keeps it alive, and so is gone.
        unsafe {
            if let Some(messenger) = self.messenger {
                self.debug_utils().destroy_debug_utils_messenger(messenger, None);
            }
            self.raw.destroy_instance(None);
        }
    }
}

pub(super) fn offers(extensions: &[vk::ExtensionProperties], name: &CStr) -> bool {
    extensions.iter().any(|extension| extension.extension_name_as_c_str() == Ok(name))
}

fn creation_error(result: vk::Result) -> Error {
    match result {
        vk::Result::ERROR_INCOMPATIBLE_DRIVER => Error::NoDevice,
        vk::Result::ERROR_LAYER_NOT_PRESENT => Error::NoValidationLayer,
        vk::Result::ERROR_EXTENSION_NOT_PRESENT => {
            Error::Unsupported("no installed Vulkan driver can draw to this window system".into())
        }
        _ => failed_to("create an instance")(result),
    }
}
