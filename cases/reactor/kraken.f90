! A solver's side of Kraken's socket protocol. It calls the functions of kraken.h, which says what each does.
module kraken
   use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_int64_t, c_null_char
   use, intrinsic :: iso_fortran_env, only: output_unit
   implicit none
   private :: c_char, c_double, c_int, c_int64_t, c_null_char, output_unit, put_integer, put_float, put_string

   enum, bind(c)
      enumerator :: kraken_terminate, kraken_give_input_field_templates, kraken_give_output_field_templates, &
         kraken_give_field_data, kraken_take_field_data, kraken_give_output_variable_defs, &
         kraken_give_output_variable_data, kraken_give_input_variable_defs, kraken_take_variable_data, &
         kraken_solve_steady_state, kraken_return_present_time, kraken_suggest_time_step, kraken_set_time_step, &
         kraken_solve_time_step, kraken_validate_time_step, kraken_abort_time_step
      enumerator :: kraken_current_solve = 5, kraken_current_give_input_field_names, &
         kraken_current_give_output_field_names, kraken_current_give_field_template, kraken_current_give_mesh_data, &
         kraken_current_give_field_data = 11, kraken_current_take_field_data, kraken_current_write_restart = 17, &
         kraken_current_return_interval = 19, kraken_current_set_interval, kraken_current_advance_to_interval = 22
      enumerator :: kraken_not_converged = 1, kraken_converged, kraken_diverged
      enumerator :: kraken_mesh_regular = 1, kraken_mesh_irregular, kraken_mesh_nested = 8, kraken_mesh_list
   end enum

   ! Sends a string, or one or an array of integers or doubles, with no count before an array.
   interface kraken_put
      module procedure put_integer, put_float, put_string
   end interface

   interface
      subroutine kraken_c_connect(port, greeting) bind(c, name="kraken_connect")
         import
         integer(c_int), value :: port
         character(kind=c_char), intent(in) :: greeting(*)
      end subroutine
      subroutine kraken_c_fail(cause) bind(c, name="kraken_fail")
         import
         character(kind=c_char), intent(in) :: cause(*)
      end subroutine
      subroutine kraken_c_put_string(text) bind(c, name="kraken_put_string")
         import
         character(kind=c_char), intent(in) :: text(*)
      end subroutine
      subroutine kraken_c_get_string(text, room) bind(c, name="kraken_get_string")
         import
         character(kind=c_char), intent(out) :: text(*)
         integer(c_int64_t), value :: room
      end subroutine
      subroutine kraken_c_put_integer(number) bind(c, name="kraken_put_integer")
         import
         integer(c_int64_t), value :: number
      end subroutine
      subroutine kraken_c_put_float(number) bind(c, name="kraken_put_float")
         import
         real(c_double), value :: number
      end subroutine
      subroutine kraken_c_put_floats(count, values) bind(c, name="kraken_put_floats")
         import
         integer(c_int64_t), value :: count
         real(c_double), intent(in) :: values(*)
      end subroutine
      subroutine kraken_c_get_values(count, values) bind(c, name="kraken_get_values")
         import
         integer(c_int64_t), value :: count
         real(c_double), intent(out) :: values(*)
      end subroutine
      integer(c_int64_t) function kraken_c_get_integer() bind(c, name="kraken_get_integer")
         import
      end function
      real(c_double) function kraken_get_float() bind(c)
         import
      end function
   end interface

contains

   ! Connects to the --port on the command line, and greets.
   subroutine kraken_start(greeting)
      character(*), intent(in) :: greeting
      character(32) :: argument
      integer :: at, port
      do at = command_argument_count() - 1, 1, -1
         call get_command_argument(at, argument)
         if (argument /= "--port") cycle
         call get_command_argument(at + 1, argument)
         read (argument, *) port
         call kraken_c_connect(port, greeting//c_null_char)
         return
      end do
      call kraken_fail("there is no --port; let the driver start this program")
   end subroutine

   ! Unlike `error stop` it prints no backtrace, so the cause is the last line of the log.
   subroutine kraken_fail(cause)
      character(*), intent(in) :: cause
      call kraken_c_fail(cause//c_null_char)
   end subroutine

   integer function kraken_next_call()
      flush (output_unit)
      kraken_next_call = kraken_get_integer()
   end function

   integer function kraken_get_integer()
      kraken_get_integer = int(kraken_c_get_integer())
   end function

   function kraken_get_string() result(text)
      character(:), allocatable :: text
      character(4097, c_char) :: room
      call kraken_c_get_string(room, len(room, c_int64_t))
      text = room(:index(room, c_null_char) - 1)
   end function

   ! A count, which must be this one, and then that many values, into an array of any rank.
   subroutine kraken_get_values(count, values)
      integer, intent(in) :: count
      real(c_double), intent(out) :: values(count)
      call kraken_c_get_values(int(count, c_int64_t), values)
   end subroutine

   ! A count, and then that many values.
   subroutine kraken_put_values(count, values)
      integer, intent(in) :: count
      real(c_double), intent(in) :: values(count)
      call put_integer(count)
      call kraken_c_put_floats(int(count, c_int64_t), values)
   end subroutine

   impure elemental subroutine put_integer(number)
      integer, intent(in) :: number
      call kraken_c_put_integer(int(number, c_int64_t))
   end subroutine

   impure elemental subroutine put_float(number)
      real(c_double), intent(in) :: number
      call kraken_c_put_float(number)
   end subroutine

   subroutine put_string(text)
      character(*), intent(in) :: text
      call kraken_c_put_string(text//c_null_char)
   end subroutine

end module
