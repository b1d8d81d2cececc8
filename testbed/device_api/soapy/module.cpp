// The SoapySDR driver "otfs_emulator". It forwards each call to `otfs emulate`, which holds every range, habit and sum.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <iomanip>
#include <locale>
#include <memory>
#include <sstream>
#include <thread>

#include "connection.hpp"

namespace {

using SoapySDR::ArgInfo;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using std::string;
using Clock = std::chrono::steady_clock;

constexpr size_t MAX_CALL_SAMPLES = 1 << 16;
constexpr long MAX_WAIT_US = 100000;

// Numbers cross the wire in the C locale, whatever the host program has chosen.
template <typename Value> string text(const Value &value) {
    std::ostringstream out;
    out.imbue(std::locale::classic());
    out << std::setprecision(17) << value;
    return out.str();
}

template <typename Value> Value number(const string &field) {
    std::istringstream in(field);
    in.imbue(std::locale::classic());
    Value value{};
    in >> value;
    return value;
}

string argument(const Kwargs &args, const string &key, const string &otherwise) {
    return args.count(key) != 0 ? args.at(key) : otherwise;
}

string addressOf(const Kwargs &args) {
    const char *usual = std::getenv("OTFS_EMULATOR");
    return argument(args, "address", usual != nullptr ? usual : "");
}

// A request, and after it those of the arguments that any of the emulated devices heeds.
Fields with(Fields request, const Kwargs &args) {
    for (const string key : {"model", "num_send_frames", "send_offload", "bufferLength"})
        if (args.count(key) != 0) request.push_back(key + "=" + args.at(key));
    return request;
}

string clockName(const string &what) { return what.empty() ? "time" : "time:" + what; }

// Samples and status have connections of their own, since programs wait for them in threads of their own.
struct Stream {
    Stream(const string &address, int direction, size_t sampleBytes)
        : samples(address), status(address), direction(text(direction)), sampleBytes(sampleBytes) {}
    Connection samples, status;
    const string direction;
    const size_t sampleBytes;
    size_t mtu = 0;
};

Stream &streamOf(SoapySDR::Stream *handle) { return *reinterpret_cast<Stream *>(handle); }

// Repeat a stream call, whose reply is a code, flags and a time, until it gives more than a timeout.
// It never throws: SoapyRemote's threads and UHD's destructors would end the program.
template <typename Call> int persist(const long timeoutUs, int &flags, long long &timeNs, Call call) {
    const auto deadline = Clock::now() + std::chrono::microseconds(std::min(std::max(timeoutUs, 0L), 1L << 30));
    try {
        for (;;) {
            const long left = std::chrono::duration_cast<std::chrono::microseconds>(deadline - Clock::now()).count();
            const Fields reply = call(text(std::min(std::max(left, 0L), MAX_WAIT_US)));
            const int code = number<int>(reply.at(0));
            if (code == SOAPY_SDR_TIMEOUT && Clock::now() < deadline) continue;
            if (code != SOAPY_SDR_TIMEOUT) flags = number<int>(reply.at(1)), timeNs = number<long long>(reply.at(2));
            return code;
        }
    } catch (const std::exception &) {
        std::this_thread::sleep_until(std::min(deadline, Clock::now() + std::chrono::milliseconds(10)));
        return SOAPY_SDR_STREAM_ERROR;
    }
}

class Emulated : public SoapySDR::Device {
public:
    explicit Emulated(const Kwargs &args) : _address(addressOf(args)), _control(_address) {
        const string habits = argument(args, "habits", "b210"), serial = argument(args, "serial", "1");
        _token = _control.ask(with({"open", habits, serial}, args)).at(0);
        if (args.count("master_clock_rate") != 0) set("master_clock", args.at("master_clock_rate"));
    }

    string getDriverKey() const override { return "otfs_emulator"; }
    string getHardwareKey() const override { return get("hardware").at(0); }
    Kwargs getHardwareInfo() const override { return {{"serial", get("serial").at(0)}}; }
    size_t getNumChannels(const int d) const override { return size_t(real("channels", d)); }
    bool getFullDuplex(const int, const size_t) const override { return real("full_duplex") != 0; }

    Fields listAntennas(const int d, const size_t c) const override { return get("antennas", d, c); }
    void setAntenna(const int d, const size_t c, const string &name) override { set("antenna", name, d, c); }
    string getAntenna(const int d, const size_t c) const override { return get("antenna", d, c).at(0); }

    Fields listGains(const int d, const size_t c) const override { return get("gains", d, c); }
    void setGain(const int d, const size_t c, const double gain) override { set("gain", text(gain), d, c); }
    void setGain(const int d, const size_t c, const string &stage, const double gain) override {
        set("gain:" + stage, text(gain), d, c);
    }
    double getGain(const int d, const size_t c) const override { return real("gain", d, c); }
    double getGain(const int d, const size_t c, const string &stage) const override {
        return real("gain:" + stage, d, c);
    }
    Range getGainRange(const int d, const size_t c) const override { return ranges("gain", d, c).at(0); }
    Range getGainRange(const int d, const size_t c, const string &stage) const override {
        return ranges("gain:" + stage, d, c).at(0);
    }

    Fields listFrequencies(const int d, const size_t c) const override { return get("tuners", d, c); }
    void setFrequency(const int d, const size_t c, const double hertz, const Kwargs &args) override {
        _control.ask({"tune", text(d), text(c), text(hertz), argument(args, "OFFSET", "0")});
    }
    void setFrequency(const int d, const size_t c, const string &tuner, const double hertz, const Kwargs &) override {
        set(tuner, text(hertz), d, c);
    }
    double getFrequency(const int d, const size_t c) const override { return real("carrier", d, c); }
    double getFrequency(const int d, const size_t c, const string &tuner) const override { return real(tuner, d, c); }
    RangeList getFrequencyRange(const int d, const size_t c) const override { return ranges("RF", d, c); }
    RangeList getFrequencyRange(const int d, const size_t c, const string &tuner) const override {
        return ranges(tuner, d, c);
    }

    void setSampleRate(const int d, const size_t c, const double rate) override { set("rate", text(rate), d, c); }
    double getSampleRate(const int d, const size_t c) const override { return real("rate", d, c); }
    RangeList getSampleRateRange(const int d, const size_t c) const override { return ranges("rate", d, c); }
    std::vector<double> listSampleRates(const int d, const size_t c) const override {
        std::vector<double> rates;
        for (const string &rate : get("rates", d, c)) rates.push_back(number<double>(rate));
        return rates;
    }
    void setBandwidth(const int d, const size_t c, const double hertz) override { set("bandwidth", text(hertz), d, c); }
    double getBandwidth(const int d, const size_t c) const override { return real("bandwidth", d, c); }
    RangeList getBandwidthRange(const int d, const size_t c) const override { return ranges("bandwidth", d, c); }

    void setMasterClockRate(const double hertz) override { set("master_clock", text(hertz)); }
    double getMasterClockRate() const override { return real("master_clock"); }
    RangeList getMasterClockRates() const override { return ranges("master_clock"); }
    Fields listClockSources() const override { return get("clock_sources"); }
    void setClockSource(const string &source) override { set("clock_source", source); }
    string getClockSource() const override { return get("clock_source").at(0); }
    Fields listTimeSources() const override { return get("time_sources"); }
    void setTimeSource(const string &source) override { set("time_source", source); }
    string getTimeSource() const override { return get("time_source").at(0); }
    bool hasHardwareTime(const string &what) const override {
        const Fields clocks = get("clocks");
        return std::count(clocks.begin(), clocks.end(), clockName(what)) != 0;
    }
    long long getHardwareTime(const string &what) const override {
        return number<long long>(get(what == "PPS" ? "time:PPS" : "time").at(0));
    }
    void setHardwareTime(const long long timeNs, const string &what) override {
        if (what != "CMD") set(what == "PPS" ? "time:PPS" : "time", text(timeNs));
    }

    Fields listSensors() const override { return get("sensors"); }
    ArgInfo getSensorInfo(const string &key) const override {
        ArgInfo info;
        info.key = info.name = key;
        info.type = key == "gps_time" ? ArgInfo::INT : ArgInfo::BOOL;
        return info;
    }
    string readSensor(const string &key) const override { return get(key).at(0); }
    Fields listSensors(const int d, const size_t c) const override { return get("channel_sensors", d, c); }
    ArgInfo getSensorInfo(const int, const size_t, const string &key) const override { return getSensorInfo(key); }
    string readSensor(const int d, const size_t c, const string &key) const override { return get(key, d, c).at(0); }

    Fields getStreamFormats(const int d, const size_t c) const override { return get("formats", d, c); }
    string getNativeStreamFormat(const int d, const size_t c, double &fullScale) const override {
        const Fields native = get("native_format", d, c);
        fullScale = number<double>(native.at(1));
        return native.at(0);
    }

    SoapySDR::Stream *setupStream(const int d, const string &format, const std::vector<size_t> &channels,
                                  const Kwargs &args) override {
        if (channels.size() > 1) throw std::runtime_error("the emulator streams one channel in each direction");
        auto stream = std::make_unique<Stream>(_address, d, SoapySDR::formatToSize(format));
        stream->samples.ask({"join", _token});
        stream->status.ask({"join", _token});
        const string channel = text(channels.empty() ? 0 : channels.front());
        stream->mtu = number<size_t>(_control.ask(with({"setup", stream->direction, channel, format}, args)).at(0));
        return reinterpret_cast<SoapySDR::Stream *>(stream.release());
    }
    void closeStream(SoapySDR::Stream *handle) override {
        command({"close", streamOf(handle).direction});
        delete &streamOf(handle);
    }
    size_t getStreamMTU(SoapySDR::Stream *handle) const override { return streamOf(handle).mtu; }
    int activateStream(SoapySDR::Stream *handle, const int flags, const long long timeNs, const size_t count) override {
        return command({"activate", streamOf(handle).direction, text(flags), text(timeNs), text(count)});
    }
    int deactivateStream(SoapySDR::Stream *handle, const int, const long long) override {
        return command({"deactivate", streamOf(handle).direction});
    }

    int readStream(SoapySDR::Stream *handle, void *const *buffers, const size_t asked, int &flags, long long &timeNs,
                   const long timeoutUs) override {
        Stream &stream = streamOf(handle);
        const size_t count = std::min(asked, MAX_CALL_SAMPLES);
        return persist(timeoutUs, flags, timeNs, [&](const string &wait) {
            return stream.samples.ask({"read", text(count), wait}, nullptr, 0, buffers[0], count * stream.sampleBytes);
        });
    }
    int writeStream(SoapySDR::Stream *handle, const void *const *buffers, const size_t asked, int &flags,
                    const long long timeNs, const long timeoutUs) override {
        Stream &stream = streamOf(handle);
        const size_t count = std::min(asked, MAX_CALL_SAMPLES);
        const string sent = text(count < asked ? flags & ~SOAPY_SDR_END_BURST : flags);
        long long unused = 0;
        return persist(timeoutUs, flags, unused, [&](const string &wait) {
            return stream.samples.ask({"write", sent, text(timeNs), wait}, buffers[0], count * stream.sampleBytes);
        });
    }
    int readStreamStatus(SoapySDR::Stream *handle, size_t &channelMask, int &flags, long long &timeNs,
                         const long timeoutUs) override {
        Stream &stream = streamOf(handle);
        channelMask = 1;
        return persist(timeoutUs, flags, timeNs,
                       [&](const string &wait) { return stream.status.ask({"status", stream.direction, wait}); });
    }

private:
    Fields get(const string &name, const int d = 0, const size_t c = 0) const {
        return _control.ask({"get", text(d), text(c), name});
    }
    double real(const string &name, const int d = 0, const size_t c = 0) const {
        return number<double>(get(name, d, c).at(0));
    }
    RangeList ranges(const string &name, const int d = 0, const size_t c = 0) const {
        const Fields limits = _control.ask({"range", text(d), text(c), name});
        if (limits.empty()) return {};
        return {Range(number<double>(limits.at(0)), number<double>(limits.at(1)), number<double>(limits.at(2)))};
    }
    void set(const string &name, const string &value, const int d = 0, const size_t c = 0) {
        _control.ask({"set", text(d), text(c), name, value});
    }
    int command(const Fields &request) {
        int flags = 0;
        long long timeNs = 0;
        return persist(0, flags, timeNs, [&](const string &) { return _control.ask(request); });
    }

    const string _address;
    mutable Connection _control;
    string _token;
};

SoapySDR::KwargsList find(const Kwargs &args) {
    // "soapy" is the type that UHD gives to a SoapySDR device; any other asks for real hardware.
    if (addressOf(args).empty() || argument(args, "type", "soapy") != "soapy") return {};
    try {
        Connection reachable(addressOf(args));
    } catch (const std::exception &) {
        return {};
    }
    const string habits = argument(args, "habits", "b210"), serial = argument(args, "serial", "1");
    const string product = argument(args, "model", habits), label = "OTFS emulator (" + product + ") " + serial;
    return {{{"address", addressOf(args)}, {"habits", habits}, {"serial", serial}, {"product", product},
             {"label", label}}};
}

SoapySDR::Device *make(const Kwargs &args) {
    if (addressOf(args).empty())
        throw std::runtime_error("give address=HOST:PORT as `otfs emulate` prints it, or set OTFS_EMULATOR to it");
    return new Emulated(args);
}

const SoapySDR::Registry registration("otfs_emulator", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
