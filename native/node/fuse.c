// The calls that take an open /dev/fuse from fusermount3, which sends it over a socket. Each returns -errno on failure.
#include "glue.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

// socketPair(): the descriptors of two connected sockets, as an array.
static napi_value socket_pair(napi_env env, napi_callback_info info) {
  if (!get_arguments(env, info, 0, NULL)) return fail(env, "socketPair takes no arguments.");
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) return number_result(env, -errno);
  napi_value pair;
  bool made = napi_create_array(env, &pair) == napi_ok;
  for (uint32_t i = 0; made && i < 2; i++) {
    napi_value end;
    made = napi_create_int32(env, ends[i], &end) == napi_ok && napi_set_element(env, pair, i, end) == napi_ok;
  }
  if (made) return pair;
  close(ends[0]);
  close(ends[1]);
  return fail(env, "An array cannot be made.");
}

// receiveDescriptor(socket): the descriptor that has been sent already. It does not wait for one.
static napi_value receive_descriptor(napi_env env, napi_callback_info info) {
  napi_value argument;
  int from, received;
  if (!get_arguments(env, info, 1, &argument) || !get_descriptor(env, argument, &from)) {
    return fail(env, "receiveDescriptor takes one descriptor.");
  }
  char byte;
  struct iovec data = {.iov_base = &byte, .iov_len = 1};
  union {
    struct cmsghdr header;
    char room[CMSG_SPACE(sizeof received)];
  } control;
  // With room for exactly one descriptor, the kernel closes any further ones.
  struct msghdr message = {
      .msg_iov = &data, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = CMSG_LEN(sizeof received)};
  if (recvmsg(from, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC) < 0) return number_result(env, -errno);
  const struct cmsghdr *header = CMSG_FIRSTHDR(&message);
  if (header == NULL || header->cmsg_level != SOL_SOCKET || header->cmsg_type != SCM_RIGHTS ||
      header->cmsg_len != CMSG_LEN(sizeof received)) {
    return number_result(env, -EPROTO);
  }
  memcpy(&received, CMSG_DATA(header), sizeof received);
  return number_result(env, received);
}

napi_status define_fuse(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      FUNCTION("socketPair", socket_pair),
      FUNCTION("receiveDescriptor", receive_descriptor),
  };
  return napi_define_properties(env, exports, COUNT_OF(functions), functions);
}
