! Heat in a core that is smeared into one material, with insulated sides and a coolant that flows through all of it.
! It speaks the current dialect. Lengths are in m, and temperatures in degrees Celsius.
!
!   capacity dT/dt = div conductivity grad T + power / volume - cooling (T - coolant)
!
! It takes implicit Euler steps, and rejects one in which any cell changes by more than it is allowed to.
!
! Usage: heat LARGEST_CHANGE_K --port N
program heat
   use kraken
   implicit none
   integer, parameter :: dp = kind(1d0), nx = 4, ny = 3, nz = 7
   real(dp), parameter :: x(0:nx) = [-0.625_dp, -0.3_dp, 0.0_dp, 0.2_dp, 0.625_dp]
   real(dp), parameter :: y(0:ny) = [-0.625_dp, -0.2_dp, 0.25_dp, 0.625_dp]
   real(dp), parameter :: z(0:nz) = [0.0_dp, 0.45_dp, 0.7_dp, 0.9_dp, 1.1_dp, 1.35_dp, 1.65_dp, 2.0_dp]
   real(dp), parameter :: capacity = 3e6_dp ! J m-3 K-1
   real(dp), parameter :: conductivity = 2e3_dp ! W m-1 K-1, mixing included
   real(dp), parameter :: cooling = 3e5_dp ! W m-3 K-1
   real(dp), parameter :: freezing = 273.15_dp, coolant = 560 - freezing

   ! With a rim, through which nothing flows.
   real(dp) :: temperature(0:nx + 1, 0:ny + 1, 0:nz + 1) = coolant, before(0:nx + 1, 0:ny + 1, 0:nz + 1) = coolant
   real(dp) :: power(nx, ny, nz) = 0, interval(2) = 0, largest_change
   character(:), allocatable :: name
   character(32) :: argument
   integer :: signal, status

   call kraken_start("Heat conduction and cooling")
   call get_command_argument(1, argument)
   read (argument, *, iostat=status) largest_change
   if (status /= 0) call kraken_fail("give the largest change in a step, in K, as the first argument")
   do
      signal = kraken_next_call()
      select case (signal)
      case (kraken_terminate)
         exit
      case (kraken_current_give_input_field_names)
         call kraken_put(1)
         call kraken_put("power")
      case (kraken_current_give_output_field_names)
         call kraken_put(1)
         call kraken_put("temperature")
      case (kraken_current_give_field_template)
         name = kraken_get_string()
         call kraken_put(1)
         call kraken_put(merge([1, 2, -3, 0, 0], [0, 0, 0, 1, 0], name == "power"))
         call kraken_put([1.0_dp, merge(0.0_dp, -freezing, name == "power")])
         call kraken_put("core")
         call kraken_put(0)
      case (kraken_current_give_mesh_data)
         name = kraken_get_string()
         call kraken_put([kraken_mesh_irregular, nx, ny, nz])
         call kraken_put([x, y, z])
      case (kraken_current_give_field_data)
         name = kraken_get_string()
         call kraken_put_values(size(power), temperature(1:nx, 1:ny, 1:nz))
      case (kraken_current_take_field_data)
         name = kraken_get_string()
         call kraken_get_values(size(power), power)
      case (kraken_current_set_interval, kraken_current_advance_to_interval)
         ! To advance is to accept the last step. To set is to take it again.
         if (signal == kraken_current_advance_to_interval) before = temperature
         temperature = before
         interval(1) = kraken_get_float()
         interval(2) = kraken_get_float()
      case (kraken_current_return_interval)
         call kraken_put(interval)
      case (kraken_current_solve)
         call kraken_put(solve())
      case default
         call kraken_fail("the hub sent an unknown signal; give this solver the current dialect")
      end select
   end do

contains

   ! One over the distance from a cell's centre to those before and after it; zero at a side of the core.
   function nearness(edges, i)
      real(dp), intent(in) :: edges(0:)
      integer, intent(in) :: i
      real(dp) :: nearness(2)
      nearness = 0
      if (i > 1) nearness(1) = 2/(edges(i) - edges(i - 2))
      if (i < ubound(edges, 1)) nearness(2) = 2/(edges(i + 1) - edges(i - 1))
   end function

   ! By Gauss-Seidel sweeps. With no interval, the steady state.
   integer function solve()
      real(dp) :: inertia, sides(3), links(6), around(6), next, change
      integer :: sweep, i, j, k
      inertia = 0
      if (interval(2) > interval(1)) inertia = capacity/(interval(2) - interval(1))
      solve = kraken_not_converged
      do sweep = 1, 1000
         change = 0
         do k = 1, nz
            do j = 1, ny
               do i = 1, nx
                  sides = [x(i) - x(i - 1), y(j) - y(j - 1), z(k) - z(k - 1)]
                  links = conductivity*[nearness(x, i)/sides(1), nearness(y, j)/sides(2), nearness(z, k)/sides(3)]
                  around = [temperature(i - 1:i + 1:2, j, k), temperature(i, j - 1:j + 1:2, k), &
                            temperature(i, j, k - 1:k + 1:2)]
                  next = (inertia*before(i, j, k) + cooling*coolant + power(i, j, k)/product(sides) &
                          + sum(links*around))/(inertia + cooling + sum(links))
                  change = max(change, abs(next/temperature(i, j, k) - 1))
                  temperature(i, j, k) = next
               end do
            end do
         end do
         if (change < 1e-14_dp) solve = kraken_converged
         if (solve == kraken_converged) exit
      end do
      if (inertia > 0 .and. maxval(abs(temperature - before)) > largest_change) then
         print '(a, f12.6, a, f12.6, a)', "rejected", interval(1), " to", interval(2), " s"
         solve = kraken_diverged
      end if
   end function

end program
