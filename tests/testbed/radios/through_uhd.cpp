// The driver "through_uhd": real SoapyUHD, real libuhd and uhd-soapysdr, ending at the emulator's own module.
// SoapyUHD's discovery refuses to descend into SoapySDR again, so this calls its factory directly.
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

static SoapySDR::KwargsList findNothing(const SoapySDR::Kwargs &) { return {}; }

static SoapySDR::Device *makeChain(const SoapySDR::Kwargs &given) {
    SoapySDR::Kwargs args = given;
    args["type"] = "soapy";
    args["driver"] = "otfs_emulator";
    // Each library now logs to the other, for ever, unless one is sent back to standard error.
    struct Unhook {
        ~Unhook() { SoapySDR::registerLogHandler(nullptr); }
    } unhook;
    return SoapySDR::Registry::listMakeFunctions().at("uhd")(args);
}

static const SoapySDR::Registry registration("through_uhd", &findNothing, &makeChain, SOAPY_SDR_ABI_VERSION);
