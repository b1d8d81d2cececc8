// One connection to `otfs emulate`. wire.py describes the messages.
#pragma once

#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <mutex>
#include <stdexcept>
#include <string>
#include <vector>

#ifndef MSG_NOSIGNAL
#define MSG_NOSIGNAL 0
#endif

using Fields = std::vector<std::string>;

class Connection {
public:
    explicit Connection(const std::string &address) : _address(address) {
        const size_t colon = address.rfind(':');
        addrinfo hints{}, *found = nullptr;
        hints.ai_socktype = SOCK_STREAM;
        // getaddrinfo would wrap a port that is too large around to another.
        if (colon == std::string::npos || std::strtoul(address.c_str() + colon + 1, nullptr, 10) > 65535 ||
            getaddrinfo(address.substr(0, colon).c_str(), address.substr(colon + 1).c_str(), &hints, &found) != 0)
            throw std::runtime_error("the emulator's address is HOST:PORT, not '" + address + "'");
        for (addrinfo *each = found; each != nullptr && _socket < 0; each = each->ai_next) connectTo(*each);
        freeaddrinfo(found);
        if (_socket < 0) throw std::runtime_error("no emulator answers at " + address + ": start `otfs emulate`");
    }

    ~Connection() { hangUp(); }

    // Send a request and return the reply's fields. Samples in the reply go to `in`, which has room for `inBytes`.
    Fields ask(const Fields &request, const void *out = nullptr, size_t outBytes = 0, void *in = nullptr,
               size_t inBytes = 0) {
        std::string text;
        for (const std::string &field : request) text += (text.empty() ? "" : "\t") + field;
        uint32_t sizes[2] = {htonl(uint32_t(text.size())), htonl(uint32_t(outBytes))};
        std::string message = std::string(reinterpret_cast<char *>(sizes), sizeof sizes) + text;
        if (outBytes != 0) message.append(static_cast<const char *>(out), outBytes);

        std::lock_guard<std::mutex> lock(_mutex);
        sendAll(message);
        receiveAll(sizes, sizeof sizes);
        if (ntohl(sizes[0]) > MAX_TEXT_BYTES || ntohl(sizes[1]) > inBytes) fail();
        text.resize(ntohl(sizes[0]));
        receiveAll(&text[0], text.size());
        receiveAll(in, ntohl(sizes[1]));

        Fields reply(1);
        for (const char letter : text) {
            if (letter == '\t') reply.emplace_back();
            else reply.back().push_back(letter);
        }
        if (reply.front() != "ok") throw std::runtime_error(reply.back());
        reply.erase(reply.begin());
        return reply;
    }

private:
    static constexpr size_t MAX_TEXT_BYTES = 1 << 16;

    void connectTo(const addrinfo &target) {
        _socket = socket(target.ai_family, target.ai_socktype, target.ai_protocol);
        if (_socket < 0) return;
        const int on = 1;
        const timeval patience{10, 0};
        fcntl(_socket, F_SETFD, FD_CLOEXEC);
        setsockopt(_socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        setsockopt(_socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
        setsockopt(_socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
#ifdef SO_NOSIGPIPE
        setsockopt(_socket, SOL_SOCKET, SO_NOSIGPIPE, &on, sizeof on);
#endif
        if (connect(_socket, target.ai_addr, target.ai_addrlen) != 0) hangUp();
    }

    void sendAll(const std::string &message) {
        for (size_t done = 0; done < message.size();)
            done += moved(send(_socket, message.data() + done, message.size() - done, MSG_NOSIGNAL));
    }

    void receiveAll(void *place, size_t bytes) {
        for (size_t done = 0; done < bytes;)
            done += moved(recv(_socket, static_cast<char *>(place) + done, bytes - done, 0));
    }

    size_t moved(const ssize_t result) {
        if (result < 0 && errno == EINTR) return 0;
        if (result <= 0) fail();
        return size_t(result);
    }

    [[noreturn]] void fail() {
        hangUp();
        throw std::runtime_error("lost the connection to the emulator at " + _address);
    }

    void hangUp() {
        if (_socket >= 0) close(_socket);
        _socket = -1;
    }

    const std::string _address;
    std::mutex _mutex;
    int _socket = -1;
};
